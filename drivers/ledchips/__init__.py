"""Drivers for five LED chips, and the hosts that connect them to hardware."""

from ledchips.host import Host, NackError

__all__ = ["Host", "NackError"]
