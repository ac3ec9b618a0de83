# Build from the repository's root: docker build -f docker/Dockerfile -t avtrack .
# For Humble, add: --build-arg DISTRO=humble
ARG DISTRO=jazzy
FROM ros:${DISTRO}
SHELL ["/bin/bash", "-c"]

RUN apt-get update && apt-get install -y --no-install-recommends \
        libportaudio2 \
        python3-venv \
        ros-${ROS_DISTRO}-audio-common-msgs \
        ros-${ROS_DISTRO}-cv-bridge \
        ros-${ROS_DISTRO}-rviz2 \
        ros-${ROS_DISTRO}-vision-msgs \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /avtrack
COPY . .
RUN make build

ENV AVTRACK_MODELS=/models
ENV HF_HOME=/models/huggingface
ENV ROS_HOME=/state
ENV ROS_LOG_DIR=/tmp/log
# `ros2 launch` waits for its nodes, and so for the report, only after SIGINT.
STOPSIGNAL SIGINT
ENTRYPOINT ["/bin/bash", "/avtrack/docker/entrypoint.sh"]
CMD ["ros2", "launch", "avtrack_bringup", "demo.launch.py", "output:=/out/demo"]
