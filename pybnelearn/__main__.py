"""`python -m pybnelearn` is the command line."""

from pybnelearn.cli import main

if __name__ == "__main__":
    main()
