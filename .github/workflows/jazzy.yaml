# This workflow has not been run yet.
name: Jazzy

on: [push, pull_request]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  jazzy:
    runs-on: ubuntu-24.04
    container: ros:jazzy-ros-base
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
          apt-get install -y python3-venv
          rosdep update --rosdistro jazzy
          rosdep install --from-paths src --ignore-src --rosdistro jazzy -y

      - name: Build and test with colcon alone
        run: |
          source /opt/ros/jazzy/setup.bash
          colcon build
          colcon test --event-handlers console_direct+
          colcon test-result --verbose

      - name: Lint, check types and run every test
        run: |
          source /opt/ros/jazzy/setup.bash
          src/nf_localization/scripts/test

      - name: Run the demo
        run: |
          source /opt/ros/jazzy/setup.bash
          src/nf_localization/scripts/demo --duration 5
