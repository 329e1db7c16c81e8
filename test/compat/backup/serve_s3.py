"""Runs moto on loopback with one bucket. Prints its port and keys, and ends when its input does."""

import json
import logging
import os
import sys

# The four requests below need no signature; every later one does. It is a choice, because moto then refuses
# any listing whose prefix has a slash, boto3's included.
if "--check-signatures" in sys.argv:
    os.environ["INITIAL_NO_AUTH_ACTION_COUNT"] = "4"

os.environ.update(
    MOTO_S3_DEFAULT_MAX_KEYS="3",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
)

import boto3
from moto.server import ThreadedMotoServer

logging.getLogger("werkzeug").setLevel(logging.ERROR)
server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
server.start()
_, port = server.get_host_and_port()

session = boto3.Session(aws_access_key_id="setup", aws_secret_access_key="setup", region_name="us-east-1")
iam, s3 = (session.client(name, endpoint_url=f"http://127.0.0.1:{port}") for name in ("iam", "s3"))
policy = {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": "s3:*", "Resource": "*"}]}
s3.create_bucket(Bucket="backups")
iam.create_user(UserName="velo")
iam.put_user_policy(UserName="velo", PolicyName="s3", PolicyDocument=json.dumps(policy))
key = iam.create_access_key(UserName="velo")["AccessKey"]

print(json.dumps({"port": port, "id": key["AccessKeyId"], "secret": key["SecretAccessKey"]}), flush=True)
sys.stdin.read()
