apiVersion: v2
name: velo
description: The operator for Velo, a Redis-protocol store that keeps its data on disk
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.30.0-0"
keywords: [redis, database, operator]
