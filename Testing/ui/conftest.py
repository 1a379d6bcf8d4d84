from support.module_fixtures import *  # noqa: F403
