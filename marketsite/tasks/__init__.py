"""The job system, which runs share, and tasks: work that is too long for a web request.

A job is a row. Its id goes through a `JobQueue`, a `Supervisor` holds its `JobLease` while a
`ChildProcess` does the work, and the `Reaper` finds those that nobody will finish. `background` is
the way to ask for a task.
"""
