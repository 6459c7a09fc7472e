"""Gives `isp import` its shared options."""

from isp_worker.cli.options import EncodingOption, usage_error

__all__ = ["EncodingOption", "usage_error"]
