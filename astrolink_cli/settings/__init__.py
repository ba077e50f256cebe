"""Each setting declared once, and its parsing from flags, configs and Python."""

from astrolink_cli.settings.declared import Settings

__all__ = ["Settings"]
