"""Many catalogues as a job array: plan, run each task, collect. State is only ever files, renamed
into place, because locks and databases fail on NFS and Lustre."""
