# UNTESTED: no container engine has run this. docs/deployment.md says what goes in site/.
name: sideband

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  broker:
    <<: *confined
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    working_dir: /mosquitto
    command: [mosquitto, -c, mosquitto.conf]
    ports: ["8883:8883", "8884:8884"]
    volumes:
      - ../mosquitto/mosquitto.conf:/mosquitto/mosquitto.conf:ro
      - ../mosquitto/agents.acl:/mosquitto/agents.acl:ro
      - ../mosquitto/control.acl:/mosquitto/control.acl:ro
      - ../mosquitto/listeners:/mosquitto/listeners:ro
      - ./site/broker:/mosquitto/broker:ro
      - broker-data:/mosquitto/data

  verifier:
    <<: *confined
    build: { context: ../.., dockerfile: deploy/container/Containerfile }
    depends_on: [broker]
    # The page is plain HTTP.
    ports: ["127.0.0.1:8480:8480"]
    volumes:
      - ./verifier.yaml:/etc/sideband/verifier.yaml:ro
      - ./site/verifier:/etc/sideband/site:ro
      - verifier-state:/var/lib/sideband-verifier

volumes:
  broker-data:
  verifier-state:
