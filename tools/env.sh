# Source this from the repository's root, in bash, to use what `make build` made: `. tools/env.sh`.

# Only sourcing ROS sets ROS_VERSION. Its Docker images set ROS_DISTRO without doing so.
if [ -z "${ROS_VERSION:-}" ]; then
    for _setup in /opt/ros/*/local_setup.bash "/opt/ros/${ROS_DISTRO:-}/local_setup.bash"; do
        # ROS 1 has no ament index. Names sort by age, so ROS_DISTRO wins, or else the newest.
        if [ -d "${_setup%/*}/share/ament_index" ]; then _chosen="${_setup%/*}/setup.bash"; fi
    done
    if [ -n "${_chosen:-}" ]; then . "$_chosen"; fi
    unset _setup _chosen
fi

if [ -f .venv/bin/activate ]; then
    . .venv/bin/activate
    if [ -d .venv/share/ament_index ]; then
        export AMENT_PREFIX_PATH="$VIRTUAL_ENV${AMENT_PREFIX_PATH:+:$AMENT_PREFIX_PATH}"
        export CMAKE_PREFIX_PATH="$VIRTUAL_ENV${CMAKE_PREFIX_PATH:+:$CMAKE_PREFIX_PATH}"
    fi
    if [ -f .venv/local_setup.bash ]; then . .venv/local_setup.bash; fi
fi

if [ -f install/local_setup.bash ]; then . install/local_setup.bash; fi
