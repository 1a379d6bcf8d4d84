"""Work for a pool of processes, which must be able to import it."""

import os


def process_id_or_death(task):
    return os._exit(9) if task == "die" else os.getpid()
