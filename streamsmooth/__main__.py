from streamsmooth.cli import main

main()
