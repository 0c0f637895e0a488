"""Listening on this computer alone."""

import errno
import logging
import socket
import threading
import webbrowser
from collections.abc import Callable
from pathlib import Path

import waitress

from otolith.errors import InputError
from otolith.explorer.app import create_app, most_request_bytes
from otolith.explorer.library import Library

HOST = "127.0.0.1"
USUAL_PORT = 8437  # always the same, so that bookmarks keep working
_THREADS = 8  # a slow answer that nobody waits for any more still holds one


def serve(model: Path | None, port: int | None, browser: bool, say: Callable[[str], None]) -> None:
    """Until Ctrl-C, which is raised as in any other command."""
    library = Library(model)
    with _listen(port, say) as listener:
        port = listener.getsockname()[1]
        server = waitress.create_server(
            create_app(library, port),
            sockets=[listener],
            threads=_THREADS,
            max_request_body_size=most_request_bytes(),
        )
        logging.getLogger("waitress").setLevel(logging.ERROR)
        address = f"http://{HOST}:{port}/"
        say(f"The explorer is at {address}\nLeave this window open, and press Ctrl-C to stop.")
        if browser:  # some browsers do not return until they close
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.run()
    raise KeyboardInterrupt  # which the server caught, to let its threads finish


def _listen(port: int | None, say: Callable[[str], None]) -> socket.socket:
    wanted = USUAL_PORT if port is None else port
    try:
        return socket.create_server((HOST, wanted))
    except OSError as error:
        is_busy = error.errno == errno.EADDRINUSE
        cause = "is in use, perhaps by another explorer" if is_busy else "is not allowed"
        if port is not None:
            raise InputError(f"port {port} {cause}. Choose another, or leave out --port") from None
    say(f"Port {wanted} {cause}, so this one takes another. Its bookmarks will not last.")
    return socket.create_server((HOST, 0))
