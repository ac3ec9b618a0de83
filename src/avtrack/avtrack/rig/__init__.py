"""Poses, frames over time, camera and array models, and rig.yaml."""
