from support.radios import *  # noqa: F403
