from support.commands import *  # noqa: F403
from support.radios import *  # noqa: F403
