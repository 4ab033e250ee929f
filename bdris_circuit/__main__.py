"""`python -m bdris_circuit` is the `bdris` command."""

from bdris_circuit.cli.main import main

if __name__ == "__main__":
    main()
