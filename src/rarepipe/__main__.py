from rarepipe.cli import main

raise SystemExit(main())
