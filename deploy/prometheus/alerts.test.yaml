# promtool test rules alerts.test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: names an untrusted drive once, and does not accuse an unknown one
    interval: 1m
    input_series:
      - series: sideband_fleet_drive_verdict{instance="v1",agent="a",drive="S1",verdict="untrusted"}
        values: _x5 1x5
      - series: sideband_fleet_drive_verdict{instance="v2",agent="a",drive="S1",verdict="untrusted"}
        values: _x5 1x5
      - series: sideband_fleet_drive_verdict{instance="v1",agent="a",drive="S2",verdict="unknown"}
        values: 1x10
    alert_rule_test:
      - { alertname: SidebandDriveUntrusted, eval_time: 4m, exp_alerts: [] }
      - alertname: SidebandDriveUntrusted
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, agent: a, drive: S1 }
            exp_annotations: { summary: "Drive S1 of a is untrusted." }

  - name: counts unknown drives once across instances
    interval: 1m
    input_series:
      - series: sideband_fleet_drives{instance="v1",verdict="unknown"}
        values: 0x9 2x40
      - series: sideband_fleet_drives{instance="v2",verdict="unknown"}
        values: 0x9 2x40
      - series: sideband_fleet_drives{instance="v1",verdict="trusted"}
        values: 9x50
    alert_rule_test:
      - { alertname: SidebandDrivesUnknown, eval_time: 35m, exp_alerts: [] }
      - alertname: SidebandDrivesUnknown
        eval_time: 45m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Drives without a verdict: 2. This accuses none of them." }

  - name: lets an agent restart
    interval: 1m
    input_series:
      - series: sideband_fleet_agents_offline
        values: 0 2x4 0x9 2x20
    alert_rule_test:
      - { alertname: SidebandAgentsOffline, eval_time: 20m, exp_alerts: [] }
      - alertname: SidebandAgentsOffline
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: "Agents that have left the broker: 2." }

  - name: needs one ready verifier
    interval: 1m
    input_series:
      - series: sideband_verifier_ready{instance="v1"}
        values: 1x4 stale
      - series: sideband_verifier_ready{instance="v2"}
        values: 1x14 0x15
    alert_rule_test:
      - { alertname: SidebandNoVerifier, eval_time: 14m, exp_alerts: [] }
      - alertname: SidebandNoVerifier
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "No verifier is ready, so verdicts will run out." }

  - name: reports a forged verdict
    interval: 1m
    input_series:
      - series: sideband_verifier_forged_total{instance="v1"}
        values: 0x9 1x9
    alert_rule_test:
      - { alertname: SidebandForgedVerdicts, eval_time: 9m, exp_alerts: [] }
      - alertname: SidebandForgedVerdicts
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: critical, instance: v1 }
            exp_annotations: { summary: "v1 saw verdicts or acceptances that its key did not sign." }

  - name: reports dropped evidence only
    interval: 1m
    input_series:
      - series: sideband_verifier_evidence_total{instance="v1",outcome="overflow"}
        values: 0x9 5x9
      - series: sideband_verifier_evidence_total{instance="v1",outcome="counted"}
        values: 0+9x19
    alert_rule_test:
      - { alertname: SidebandVerifierOverloaded, eval_time: 9m, exp_alerts: [] }
      - alertname: SidebandVerifierOverloaded
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, instance: v1, outcome: overflow }
            exp_annotations: { summary: "v1 dropped evidence." }

  - name: reports a verifier's failed reload
    interval: 1m
    input_series:
      - series: sideband_verifier_reload_failures_total{instance="v1"}
        values: 0x9 1x9
    alert_rule_test:
      - { alertname: SidebandVerifierReloadFailed, eval_time: 9m, exp_alerts: [] }
      - alertname: SidebandVerifierReloadFailed
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, instance: v1 }
            exp_annotations: { summary: "v1 refused a reload, and kept its old rules." }

  - name: reports the agent's own untrusted verdict
    interval: 1m
    input_series:
      - series: sideband_drive_verdict{instance="a",drive="S1",verdict="untrusted"}
        values: 0x4 1x5
      - series: sideband_drive_verdict{instance="a",drive="S2",verdict="unknown"}
        values: 1x10
    alert_rule_test:
      - { alertname: SidebandAgentDistrustsDrive, eval_time: 4m, exp_alerts: [] }
      - alertname: SidebandAgentDistrustsDrive
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, drive: S1, verdict: untrusted }
            exp_annotations: { summary: "a finds drive S1 untrusted." }

  - name: waits before it reports a drive without evidence
    interval: 1m
    input_series:
      - series: sideband_drive_verdict{instance="a",drive="S1",verdict="unknown"}
        values: 1x40
    alert_rule_test:
      - { alertname: SidebandDriveUnattested, eval_time: 25m, exp_alerts: [] }
      - alertname: SidebandDriveUnattested
        eval_time: 35m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, drive: S1, verdict: unknown }
            exp_annotations: { summary: "Drive S1 of a answers, but gives no evidence." }

  - name: lets a drive reset
    interval: 1m
    input_series:
      - series: sideband_address_up{instance="a",address="mctp:1,9"}
        values: 1 0 0 1x6 0x10
    alert_rule_test:
      - { alertname: SidebandDriveUnreachable, eval_time: 3m, exp_alerts: [] }
      - alertname: SidebandDriveUnreachable
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, address: "mctp:1,9" }
            exp_annotations: { summary: "No drive answers a at mctp:1,9." }

  - name: names a critical warning
    interval: 1m
    input_series:
      - series: sideband_drive_critical_warning{instance="a",drive="S1",warning="temperature"}
        values: _x5 1x5
    alert_rule_test:
      - { alertname: SidebandDriveCriticalWarning, eval_time: 4m, exp_alerts: [] }
      - alertname: SidebandDriveCriticalWarning
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a, drive: S1, warning: temperature }
            exp_annotations: { summary: "Drive S1 of a warns: temperature." }

  - name: lets a short peak pass
    interval: 1m
    input_series:
      - series: sideband_drive_over_threshold{instance="a",drive="S1",reading="temperatureC"}
        values: 1x20
    alert_rule_test:
      - { alertname: SidebandDriveOverThreshold, eval_time: 5m, exp_alerts: [] }
      - alertname: SidebandDriveOverThreshold
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, drive: S1, reading: temperatureC }
            exp_annotations: { summary: "temperatureC of drive S1 of a is at its limit." }

  - name: reports new media errors, not old ones
    interval: 1m
    input_series:
      - series: sideband_drive_media_errors_total{instance="a",drive="S1"}
        values: 118x9 119x9
    alert_rule_test:
      - { alertname: SidebandDriveMediaErrors, eval_time: 9m, exp_alerts: [] }
      - alertname: SidebandDriveMediaErrors
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, drive: S1 }
            exp_annotations: { summary: "Drive S1 of a has new media errors." }

  - name: reports an agent that cannot be scraped
    interval: 1m
    input_series:
      - series: up{instance="a",job="sideband-agent"}
        values: 1x4 0x10
      - series: up{instance="b",job="other"}
        values: 0x15
    alert_rule_test:
      - { alertname: SidebandAgentDown, eval_time: 7m, exp_alerts: [] }
      - alertname: SidebandAgentDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a, job: sideband-agent }
            exp_annotations: { summary: "The agent at a does not answer." }

  - name: lets the broker restart
    interval: 1m
    input_series:
      - series: sideband_broker_connected{instance="a"}
        values: 1x4 0x10
    alert_rule_test:
      - { alertname: SidebandBrokerUnreachable, eval_time: 7m, exp_alerts: [] }
      - alertname: SidebandBrokerUnreachable
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "a is not connected to the broker." }

  - name: reports lost events
    interval: 1m
    input_series:
      - series: sideband_outbox_dropped_total{instance="a"}
        values: 0x9 3x9
    alert_rule_test:
      - { alertname: SidebandEventsLost, eval_time: 9m, exp_alerts: [] }
      - alertname: SidebandEventsLost
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "a dropped events." }

  - name: reports an agent's failed reload
    interval: 1m
    input_series:
      - series: sideband_config_last_reload_successful{instance="a"}
        values: 1x4 0x5
    alert_rule_test:
      - { alertname: SidebandAgentReloadFailed, eval_time: 4m, exp_alerts: [] }
      - alertname: SidebandAgentReloadFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations: { summary: "a refused a reload, and kept its old rules and operators." }
