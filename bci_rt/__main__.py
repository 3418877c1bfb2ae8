from bci_rt.cli.app import main

if __name__ == "__main__":
    main()
