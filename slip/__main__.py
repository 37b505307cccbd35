from slip.cli import main

main()
