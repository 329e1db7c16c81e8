// On loopback every packet has the same address, so each Node process takes a group id that the firewall can match.
if (require('node:worker_threads').isMainThread) process.setgid(1_000_000 + process.pid);
