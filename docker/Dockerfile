# Build from the repository's root: docker build -f docker/Dockerfile -t avtrack .
FROM ros:jazzy
SHELL ["/bin/bash", "-c"]

RUN apt-get update && apt-get install -y --no-install-recommends \
        libportaudio2 \
        python3-venv \
        ros-jazzy-audio-common-msgs \
        ros-jazzy-cv-bridge \
        ros-jazzy-rviz2 \
        ros-jazzy-vision-msgs \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /avtrack
COPY . .
RUN make build

ENV AVTRACK_MODELS=/models
ENTRYPOINT ["/bin/bash", "-c", ". tools/env.sh && exec \"$@\"", "avtrack"]
CMD ["ros2", "launch", "avtrack_bringup", "demo.launch.py", "output:=/out/demo"]
