import os
import sys

from .cli import main

if __name__ == "__main__":
    # Python looks in the working folder first, where a model's queue.py would hide the standard one.
    if sys.path[0] == os.getcwd() and (standard := os.path.dirname(os.__file__)) in sys.path:
        sys.path.insert(sys.path.index(standard), sys.path.pop(0))
    sys.exit(main())
