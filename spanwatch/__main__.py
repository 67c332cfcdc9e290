from spanwatch.cli.app import main

main()
