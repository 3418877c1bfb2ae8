# A simulated amplifier, the service with its console, and an example gripper. See docs/deployment.md.
x-common: &common
  build: .
  init: true
  restart: unless-stopped

x-timing: &timing
  interval: 10s
  timeout: 8s
  retries: 3
  start_period: 60s

services:
  replay:
    <<: *common
    command: [bci-rt, replay, replay_data/test.edf, --name, amplifier, --loop]
    environment:
      LSLAPICFG: /home/bci/docker/lsl_api.cfg
    healthcheck:
      <<: *timing
      test: [CMD, python, docker/healthy.py, "lsl:amplifier"]

  service:
    <<: *common
    # Every interface of the container, but not of the host: see `ports`. For a robot on another host, use --keys.
    command:
      [bci-rt, run, "lsl:amplifier", --model, demo.bci, --zmq, "tcp://0.0.0.0:5556", --insecure,
       --console, "8765", --console-host, 0.0.0.0]
    environment:
      LSLAPICFG: /home/bci/docker/lsl_api.cfg
      BCI_RT_CONSOLE_TOKEN: "${BCI_RT_CONSOLE_TOKEN:?set it to a secret of 16 or more letters and digits}"
    ports:
      - "127.0.0.1:5556:5556"
      - "127.0.0.1:8765:8765"
    volumes:
      - recordings:/home/bci/recordings
    # The rings are in shared memory, and Docker's default of 64 MB leaves them little room.
    shm_size: 256m
    # For a serial amplifier, pass its port in, and run brainflow:cyton --serial-port /dev/ttyUSB0 instead.
    # devices: ["/dev/ttyUSB0:/dev/ttyUSB0"]
    depends_on:
      replay: {condition: service_healthy}
    healthcheck:
      <<: *timing
      test: [CMD, python, docker/healthy.py, "tcp://127.0.0.1:5556"]

  effector:
    <<: *common
    command: [python, examples/gripper.py, "tcp://service:5556"]
    depends_on:
      service: {condition: service_healthy}
    healthcheck:
      <<: *timing
      test: [CMD, python, docker/healthy.py, "tcp://service:5556"]

volumes:
  recordings:
