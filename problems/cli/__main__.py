from problems.cli import main

raise SystemExit(main())
