"""The child process that calls a user's judge, which may crash, hang or keep global state.

It is run as a script. The first request has the module path and the pickled function, and each later one a draw.
"""

import base64
import json
import os
import pickle
import sys
from typing import Any


def main() -> None:
    # The judge, and the programs that it starts, must neither read the requests nor print into the replies.
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    function = None
    for line in requests:
        request = json.loads(line)
        reply: dict[str, Any] = {"results": None}
        try:
            if function is None:
                sys.path[:] = request["path"]
                function = pickle.loads(base64.b64decode(request["function"]))
            else:
                reply = {"results": as_factor(function(request))}
        except Exception as error:
            reply = {"error": f"{type(error).__name__}: {error}."}
        print(json.dumps(reply), file=replies, flush=True)
    os._exit(0)


def as_factor(answer: Any) -> float:
    is_verdict_or_text = isinstance(answer, bool | str) or getattr(getattr(answer, "dtype", None), "kind", "") == "b"
    if is_verdict_or_text or not hasattr(answer, "__float__") or answer != answer:
        raise ValueError(f"it returned {answer!r:.40}, and not a collapse load factor")
    return float(answer)


if __name__ == "__main__":
    main()
