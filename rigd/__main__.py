from rigd.cli import main

main()
