# Source this from the repository's root, in bash, to use what `make build` made: `. tools/env.sh`.

if [ -z "${ROS_DISTRO:-}" ]; then
    for _setup in /opt/ros/*/local_setup.bash; do
        # ROS 1 has no ament index. Names sort by age, so the newest wins.
        if [ -d "${_setup%/*}/share/ament_index" ]; then _newest="${_setup%/*}/setup.bash"; fi
    done
    if [ -n "${_newest:-}" ]; then . "$_newest"; fi
    unset _setup _newest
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
