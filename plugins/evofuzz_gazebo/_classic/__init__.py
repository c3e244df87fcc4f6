"""The back end for Gazebo Classic 11."""

from evofuzz_gazebo._classic.link import ClassicLink as ClassicLink
from evofuzz_gazebo._classic.link import NoMaster as NoMaster
