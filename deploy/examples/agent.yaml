# Check it with: sideband agent --config /etc/sideband/agent.yaml --check
# Relative paths start at this file's folder.

# It must be the name in the certificate. The default is the host name.
#agent: rack1-bmc3
stateDir: /var/lib/sideband
mqtt:
  url: mqtts://broker.example:8883
  ca: agent/ca.pem
  cert: agent/cert.pem
  key: agent/key.pem
# The drive vendors' root certificates.
trust: [roots]
# Without a policy the best verdict is `authentic`. `sideband enroll` writes one.
#policy: policy.yaml
# Without a list, drives are discovered.
#drives: ["mctp:1,9"]
# Without operators, no remote command runs.
#operators: [{ key: alice.key.pub, role: admin }]
# Metrics, on loopback. They have no login.
listen: 9464
