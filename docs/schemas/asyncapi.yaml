asyncapi: 3.0.0
info:
  title: nvme-sideband MQTT topics
  version: "1"
  description: The topics as a subscriber sees them. `npm run docs` generates this file.
defaultContentType: application/json
channels:
  agentStatus:
    address: sideband/v1/agents/{agent}/status
    description: Whether the agent is connected. `offline` is also its last will.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
    messages:
      agentStatus:
        payload:
          $ref: ./agent-status.json
  host:
    address: sideband/v1/agents/{agent}/host
    description: How the host's NVMe Boot Firmware Table secures its boot targets. It holds no secret.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
    messages:
      host:
        payload:
          $ref: ./host.json
  events:
    address: sideband/v1/agents/{agent}/events
    description: Changes and alerts, in order, each with an id.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
    messages:
      events:
        payload:
          $ref: ./events.json
  driveStatus:
    address: sideband/v1/agents/{agent}/drives/{drive}/status
    description: Whether the drive answers.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
      drive:
        description: The drive's trimmed serial number, percent-encoded.
    messages:
      driveStatus:
        payload:
          $ref: ./drive-status.json
  inventory:
    address: sideband/v1/agents/{agent}/drives/{drive}/inventory
    description: What the drive says that it is, and its address.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
      drive:
        description: The drive's trimmed serial number, percent-encoded.
    messages:
      inventory:
        payload:
          $ref: ./inventory.json
  health:
    address: sideband/v1/agents/{agent}/drives/{drive}/health
    description: What `sideband health` prints, with the logs' counters and a wear forecast.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
      drive:
        description: The drive's trimmed serial number, percent-encoded.
    messages:
      health:
        payload:
          $ref: ./health.json
  attestation:
    address: sideband/v1/agents/{agent}/drives/{drive}/attestation
    description: The agent's own verdict, as `sideband attest` prints it.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
      drive:
        description: The drive's trimmed serial number, percent-encoded.
    messages:
      attestation:
        payload:
          $ref: ./attestation.json
  evidence:
    address: sideband/v1/agents/{agent}/drives/{drive}/evidence
    description: The raw SPDM messages. Saved to a file, it is input for `sideband verify`.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
      drive:
        description: The drive's trimmed serial number, percent-encoded.
    messages:
      evidence:
        payload:
          $ref: ./evidence.json
  commands:
    address: sideband/v1/agents/{agent}/commands
    description: One signed command, as `sideband send` makes it. A retained one is refused.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
    messages:
      commands:
        payload:
          $ref: ./commands.json
  results:
    address: sideband/v1/agents/{agent}/results/{id}
    description: A command's progress and result, signed by the agent.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
      id:
        description: The id of the command.
    messages:
      results:
        payload:
          $ref: ./results.json
  images:
    address: sideband/v1/agents/{agent}/images/{id}
    description: A piece of a command's firmware image, which the agent asked for.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
      id:
        description: The id of the command.
    messages:
      images:
        payload:
          $ref: ./images.json
  nonce:
    address: sideband/v1/nonces/{agent}
    description: The verifier's current nonce for the agent, and how often it wants evidence.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
    messages:
      nonce:
        payload:
          $ref: ./nonce.json
  nonceRequest:
    address: sideband/v1/nonces/{agent}/{drive}
    description: The verifier asks for this drive's evidence now, under this newer nonce.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
      drive:
        description: The drive's trimmed serial number, percent-encoded.
    messages:
      nonceRequest:
        payload:
          $ref: ./nonce-request.json
  verdict:
    address: sideband/v1/verdicts/{agent}/{drive}
    description: The verifier's verdict, with its end and its signed token.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
      drive:
        description: The drive's trimmed serial number, percent-encoded.
    messages:
      verdict:
        payload:
          $ref: ./verdict.json
  storedEvidence:
    address: sideband/v1/evidence/{agent}/{drive}
    description: The evidence behind the verifier's verdict, kept for its other instances.
    parameters:
      agent:
        description: The agent's name, percent-encoded.
      drive:
        description: The drive's trimmed serial number, percent-encoded.
    messages:
      storedEvidence:
        payload:
          $ref: ./stored-evidence.json
  acceptance:
    address: sideband/v1/acceptances/{finding}
    description: An operator's signed acceptance of one finding, from `sideband accept`.
    parameters:
      finding: {}
    messages:
      acceptance:
        payload:
          $ref: ./acceptance.json
operations:
  agentStatus:
    action: receive
    channel:
      $ref: "#/channels/agentStatus"
    bindings:
      mqtt:
        qos: 1
        retain: true
        bindingVersion: 0.2.0
  host:
    action: receive
    channel:
      $ref: "#/channels/host"
    bindings:
      mqtt:
        qos: 1
        retain: true
        bindingVersion: 0.2.0
  events:
    action: receive
    channel:
      $ref: "#/channels/events"
    bindings:
      mqtt:
        qos: 1
        retain: false
        bindingVersion: 0.2.0
  driveStatus:
    action: receive
    channel:
      $ref: "#/channels/driveStatus"
    bindings:
      mqtt:
        qos: 1
        retain: true
        bindingVersion: 0.2.0
  inventory:
    action: receive
    channel:
      $ref: "#/channels/inventory"
    bindings:
      mqtt:
        qos: 1
        retain: true
        bindingVersion: 0.2.0
  health:
    action: receive
    channel:
      $ref: "#/channels/health"
    bindings:
      mqtt:
        qos: 1
        retain: true
        bindingVersion: 0.2.0
  attestation:
    action: receive
    channel:
      $ref: "#/channels/attestation"
    bindings:
      mqtt:
        qos: 1
        retain: true
        bindingVersion: 0.2.0
  evidence:
    action: receive
    channel:
      $ref: "#/channels/evidence"
    bindings:
      mqtt:
        qos: 1
        retain: false
        bindingVersion: 0.2.0
  commands:
    action: receive
    channel:
      $ref: "#/channels/commands"
    bindings:
      mqtt:
        qos: 1
        retain: false
        bindingVersion: 0.2.0
  results:
    action: receive
    channel:
      $ref: "#/channels/results"
    bindings:
      mqtt:
        qos: 1
        retain: false
        bindingVersion: 0.2.0
  images:
    action: receive
    channel:
      $ref: "#/channels/images"
    bindings:
      mqtt:
        qos: 1
        retain: false
        bindingVersion: 0.2.0
  nonce:
    action: receive
    channel:
      $ref: "#/channels/nonce"
    bindings:
      mqtt:
        qos: 1
        retain: true
        bindingVersion: 0.2.0
  nonceRequest:
    action: receive
    channel:
      $ref: "#/channels/nonceRequest"
    bindings:
      mqtt:
        qos: 1
        retain: false
        bindingVersion: 0.2.0
  verdict:
    action: receive
    channel:
      $ref: "#/channels/verdict"
    bindings:
      mqtt:
        qos: 1
        retain: true
        bindingVersion: 0.2.0
  storedEvidence:
    action: receive
    channel:
      $ref: "#/channels/storedEvidence"
    bindings:
      mqtt:
        qos: 1
        retain: true
        bindingVersion: 0.2.0
  acceptance:
    action: receive
    channel:
      $ref: "#/channels/acceptance"
    bindings:
      mqtt:
        qos: 1
        retain: true
        bindingVersion: 0.2.0
