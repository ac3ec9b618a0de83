# docker compose -f docker/compose.yaml run --rm demo
# DATA=~/av163 BAG=seq30-2p-1101 docker compose -f docker/compose.yaml run --rm replay
# DATA=~/my-rig RIG=rig.yaml docker compose -f docker/compose.yaml run --rm live
name: avtrack

x-avtrack: &avtrack
  image: avtrack
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      DISTRO: ${DISTRO:-jazzy}
  shm_size: 512m  # DDS passes frames through shared memory
  stop_signal: SIGINT
  stop_grace_period: 70s  # the recorder writes its report as it stops
  environment:
    - DISPLAY
    - ROS_DOMAIN_ID
  volumes:
    - ../out:/out
    - ${DATA:-../config}:/data:ro
    - models:/models
    - state:/state  # the count of track ids
    - /tmp/.X11-unix:/tmp/.X11-unix:ro

services:
  demo:
    <<: *avtrack
    command: ros2 launch avtrack_bringup demo.launch.py rviz:=false output:=/out/demo

  replay:
    <<: *avtrack
    profiles: [replay]
    command: [ros2, launch, avtrack_bringup, replay.launch.py, "bag:=/data/${BAG:-}", "rviz:=true", "output:=/out/replay"]

  live:
    <<: *avtrack
    profiles: [live]
    # So that ROS nodes on the host can take the tracks.
    network_mode: host
    ipc: host
    devices:
      - /dev/snd
      - ${CAMERA:-/dev/video0}
    command: [ros2, launch, avtrack_bringup, live.launch.py, "rig:=/data/${RIG:-rig.yaml}"]

volumes:
  models:
  state:
