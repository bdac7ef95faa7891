"""`gridnudge settle`: monthly statements from the published prices and the real meters."""
