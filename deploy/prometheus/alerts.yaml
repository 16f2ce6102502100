# The first group reads the verifiers, and the second the agents. Drop a group whose side you do not scrape.
groups:
  - name: sideband-fleet
    rules:
      - alert: SidebandDriveUntrusted
        expr: max by (agent, drive) (sideband_fleet_drive_verdict{verdict="untrusted"}) == 1
        labels: { severity: critical }
        annotations:
          summary: "Drive {{ $labels.drive }} of {{ $labels.agent }} is untrusted."

      # It counts the whole fleet: only the 1,000 most urgent drives have series of their own.
      - alert: SidebandDrivesUnknown
        expr: max(sideband_fleet_drives{verdict="unknown"}) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Drives without a verdict: {{ $value }}. This accuses none of them."

      - alert: SidebandAgentsOffline
        expr: max(sideband_fleet_agents_offline) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Agents that have left the broker: {{ $value }}."

      # Without it, the alerts above would fall silent with the verifiers.
      - alert: SidebandNoVerifier
        expr: absent(sideband_verifier_ready == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "No verifier is ready, so verdicts will run out."

      - alert: SidebandForgedVerdicts
        expr: increase(sideband_verifier_forged_total[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} saw verdicts or acceptances that its key did not sign."

      - alert: SidebandVerifierOverloaded
        expr: increase(sideband_verifier_evidence_total{outcome="overflow"}[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} dropped evidence."

      - alert: SidebandVerifierReloadFailed
        expr: increase(sideband_verifier_reload_failures_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refused a reload, and kept its old rules."

  - name: sideband-agent
    rules:
      - alert: SidebandAgentDistrustsDrive
        expr: sideband_drive_verdict{verdict="untrusted"} == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} finds drive {{ $labels.drive }} untrusted."

      - alert: SidebandDriveUnattested
        expr: sideband_drive_verdict{verdict="unknown"} == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Drive {{ $labels.drive }} of {{ $labels.instance }} answers, but gives no evidence."

      - alert: SidebandDriveUnreachable
        expr: sideband_address_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "No drive answers {{ $labels.instance }} at {{ $labels.address }}."

      - alert: SidebandDriveCriticalWarning
        expr: sideband_drive_critical_warning == 1
        labels: { severity: critical }
        annotations:
          summary: "Drive {{ $labels.drive }} of {{ $labels.instance }} warns: {{ $labels.warning }}."

      # The limits are the `thresholds` in the agent's file.
      - alert: SidebandDriveOverThreshold
        expr: sideband_drive_over_threshold == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.reading }} of drive {{ $labels.drive }} of {{ $labels.instance }} is at its limit."

      - alert: SidebandDriveMediaErrors
        expr: increase(sideband_drive_media_errors_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Drive {{ $labels.drive }} of {{ $labels.instance }} has new media errors."

      # Its drives' alerts fall silent with it.
      - alert: SidebandAgentDown
        expr: up{job="sideband-agent"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The agent at {{ $labels.instance }} does not answer."

      - alert: SidebandBrokerUnreachable
        expr: sideband_broker_connected == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not connected to the broker."

      - alert: SidebandEventsLost
        expr: increase(sideband_outbox_dropped_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} dropped events."

      - alert: SidebandAgentReloadFailed
        expr: sideband_config_last_reload_successful == 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refused a reload, and kept its old rules and operators."
