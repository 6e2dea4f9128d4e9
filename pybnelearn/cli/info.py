"""`pybnelearn info`."""

from pybnelearn.cli.output import show_rows


def info() -> None:
    """Show versions, the instruction set, and CUDA devices."""
    import torch

    from pybnelearn.files.results import versions
    from pybnelearn.ops.native import build_info

    build = build_info()
    cuda = f"{build.cuda_version}, for {build.cuda_architectures}" if build.cuda_version else "not built"
    devices = [
        f"cuda:{index} {torch.cuda.get_device_name(index)}" for index in range(torch.cuda.device_count())
    ]
    show_rows(
        [
            *versions().items(),
            ("compiler", build.compiler),
            ("instruction set", build.instruction_set),
            ("this machine runs", ", ".join(build.instruction_sets)),
            ("threads", str(torch.get_num_threads())),
            ("CUDA kernels", cuda),
            ("CUDA devices", ", ".join(devices) or "none"),
        ]
    )
