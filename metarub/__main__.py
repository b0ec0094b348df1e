from metarub.cli import main

main()
