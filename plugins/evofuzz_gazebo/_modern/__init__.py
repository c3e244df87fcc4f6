"""The back end for modern Gazebo, Fortress to Jetty: gz-transport in pure Python."""

from evofuzz_gazebo._modern.link import ModernLink

__all__ = ["ModernLink"]
