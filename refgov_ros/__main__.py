"""`python -m refgov_ros` is the `refgov` command."""

from refgov_ros.cli.main import main

if __name__ == "__main__":
    main(prog_name="refgov")
