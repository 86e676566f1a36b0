"""Installs the library and the command line with pip, without ROS. colcon uses CMakeLists.txt instead."""

from setuptools import setup

setup()
