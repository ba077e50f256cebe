"""What a process needs from its machine: threads, signals, memory, a journal, and safe output."""
