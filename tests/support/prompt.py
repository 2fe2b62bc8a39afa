"""Runs a command on a terminal, and answers its prompts.

Usage: prompt.py 'TEXT=ANSWER'... -- COMMAND...

Each time the command waits after printing TEXT, it gets ANSWER and a new line.
"""

import os
import pty
import sys
import termios
import time

split = sys.argv.index("--")
answers = [pair.encode().rsplit(b"=", 1) for pair in sys.argv[1:split]]
process, terminal = pty.fork()
if process == 0:
    os.execvp(sys.argv[split + 1], sys.argv[split + 1 :])

line = b""
while True:
    try:
        output = os.read(terminal, 4096)
    except OSError:
        break
    sys.stdout.buffer.write(output)
    line = (line + output).rsplit(b"\n", 1)[-1]
    for text, answer in answers:
        if text in line and line.endswith(b": "):
            # Turning the echo off throws away what was typed before.
            while termios.tcgetattr(terminal)[3] & termios.ECHO:
                time.sleep(0.01)
            os.write(terminal, answer + b"\n")
            line = b""
sys.exit(os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]))
