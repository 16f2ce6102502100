stateDir: /var/lib/sideband-verifier
mqtt: { url: "mqtts://broker:8884", ca: site/ca.pem, cert: site/cert.pem, key: site/key.pem }
trust: [site/roots]
#policy: site/policy.yaml
listen: 0.0.0.0:8480
tokenFile: site/page.token
