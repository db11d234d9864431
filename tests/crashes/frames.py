# For drgn: a line for each kernel frame of each task, with its place in the source if that is C.
import os

from drgn.helpers.linux.pid import for_each_task

for task in for_each_task(prog):
    frames = [frame for frame in prog.stack_trace(task) if not frame.is_inline]
    for number, frame in enumerate(frame for frame in frames if frame.pc >> 63):
        try:
            file, line = frame.source()[:2]
        except LookupError:
            file = ""
        place = f" {os.path.basename(file)}:{line}" if file.endswith(".c") else ""
        print(f"{task.pid.value_()} {number} {frame.pc:#x}{place}")
