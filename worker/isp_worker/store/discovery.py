"""Gives the importers the user's state folder."""

from isp_worker.state_folder import state_directory

__all__ = ["state_directory"]
