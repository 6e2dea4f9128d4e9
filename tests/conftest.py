import signal

pytest_plugins = ["tests.native.backends"]

# A shell's background job inherits a deaf ear for Ctrl-C, which several tests press.
signal.signal(signal.SIGINT, signal.default_int_handler)
