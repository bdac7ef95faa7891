from gridnudge.cli import main

main()
