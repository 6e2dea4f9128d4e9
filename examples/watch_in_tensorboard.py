"""Watch a method learn, through `callback`.

pip install tensorboard
python examples/watch_in_tensorboard.py
tensorboard --logdir runs/tensorboard
"""

from torch.utils.tensorboard import SummaryWriter

import pybnelearn as bne

with SummaryWriter("runs/tensorboard") as writer:

    def log(record):
        # The method's own figures come with each step, and epsilon, loss and l2 whenever the verifier has run.
        for name, value in record.measures.items():
            writer.add_scalar(name, value, record.step)

    solution = bne.solve(bne.load_game("first-price"), "approx-best-response", steps=200, callback=log)

print(solution)
