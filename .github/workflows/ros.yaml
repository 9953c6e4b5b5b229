# This workflow has not been run yet.
name: ROS

on: [push, pull_request]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  release:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted, lyrical]
    runs-on: ubuntu-24.04
    container: ros:${{ matrix.distro }}-ros-base
    timeout-minutes: 45
    env:
      DEBIAN_FRONTEND: noninteractive
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/nf_localization

      - name: Install the dependencies
        run: |
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y

      - name: Build, and see that the kernels were compiled
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build
          find install -name 'locate_frames-*.bin' | grep .

      - name: Install a pytest that is recent enough
        if: matrix.distro == 'humble'
        run: |
          apt-get install -y python3-pip
          python3 -m pip install 'pytest==7.*'

      - name: Test with colcon
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon test --event-handlers console_direct+
          colcon test-result --verbose

      - name: Lint, check types, run every test and run the demo
        if: matrix.distro == 'jazzy'
        run: |
          apt-get install -y python3-venv
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          src/nf_localization/scripts/test
          src/nf_localization/scripts/demo --duration 5
