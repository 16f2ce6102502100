global: { scrape_interval: 30s, evaluation_interval: 30s }
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: sideband-verifier
    # For a verifier with a tokenFile:
    #authorization: { credentials_file: page.token }
    static_configs:
      - targets: ["127.0.0.1:8480"]
  - job_name: sideband-agent
    static_configs:
      - targets: ["127.0.0.1:9464"]
