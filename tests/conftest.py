pytest_plugins = ["tests.native.backends"]
