"""`gridstrata serve`"""

from argparse import Namespace

from ..network.errors import InputError
from ..runs.solving import names_a_run
from .subjects import print_notes, run_from, scheme_from, system_from


def run_serve(arguments: Namespace) -> int:
    if arguments.port is not None and not 0 <= arguments.port < 2**16:
        raise InputError(f"The port must be from 0 to 65535, not {arguments.port}.")
    if arguments.max_ranks is not None and arguments.max_ranks < 1:
        raise InputError(f"--max-ranks must be at least 1, not {arguments.max_ranks}.")
    if arguments.case is None and arguments.coordinates is not None:
        raise InputError("--coordinates needs a case.")

    for words in arguments.scheme:
        scheme_from(words)
    subject: object = None
    if arguments.case is not None and names_a_run(arguments.case):
        subject = run_from(arguments.case)
    elif arguments.case is not None:
        subject = system = system_from(arguments)
        print_notes(system.notes)

    from ..app.server import serve

    where = arguments.address, arguments.port, arguments.allow_origin
    serve(subject, *where, arguments.max_ranks, show=not arguments.no_browser)
    return 0
