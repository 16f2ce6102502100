# Check it with: sideband verifier --config /etc/sideband/verifier.yaml --check
# Relative paths start at this file's folder.

# The first start makes the signing key here. Back it up.
stateDir: /var/lib/sideband-verifier
mqtt:
  url: mqtts://broker.example:8884
  ca: verifier/ca.pem
  cert: verifier/cert.pem
  key: verifier/key.pem
# The drive vendors' root certificates.
trust: [roots]
# Without a policy the best verdict is `authentic`. `sideband enroll` writes one.
#policy: policy.yaml
# The page and the metrics. Any address but loopback needs tokenFile too.
listen: 127.0.0.1:8480
