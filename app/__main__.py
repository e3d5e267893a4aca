"""``python -m corebench.app`` is the ``corebench`` command."""

from corebench.app._main import main

if __name__ == "__main__":
    main()
