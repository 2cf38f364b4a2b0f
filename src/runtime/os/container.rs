//! The memory limit of this process's control group, read without allocating.

use std::fmt::{Arguments, Write};
use std::fs::File;
use std::io::Read;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::{SystemTime, UNIX_EPOCH};

use arrayvec::ArrayString;

/// The limit in bytes, or `usize::MAX`. Reading it costs more than a small build, so it is read at
/// most once a second.
pub(super) fn memory_limit() -> usize {
    static LIMIT: AtomicUsize = AtomicUsize::new(usize::MAX);
    static READ_AT: AtomicU64 = AtomicU64::new(u64::MAX);
    let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs());
    if READ_AT.load(SeqCst) != now {
        LIMIT.store(limit_below(""), SeqCst);
        READ_AT.store(now, SeqCst);
    }
    LIMIT.load(SeqCst)
}

/// The least limit of the process's group and of the groups above it, in either version of cgroups.
fn limit_below(root: &str) -> usize {
    let (mut least, groups) = (usize::MAX, &mut [0; 4096]);
    for line in read(format_args!("{root}/proc/self/cgroup"), groups).unwrap_or("").lines() {
        let mut fields = line.splitn(3, ':').skip(1);
        let (folder, file) = match fields.next() {
            Some("") => ("", "memory.max"),
            Some(list) if list.split(',').any(|name| name == "memory") => {
                ("/memory", "memory.limit_in_bytes")
            }
            _ => continue,
        };
        for group in std::iter::successors(fields.next(), |group| Some(group.rsplit_once('/')?.0)) {
            let (path, room) =
                (format_args!("{root}/sys/fs/cgroup{folder}{group}/{file}"), &mut [0; 32]);
            least = least
                .min(read(path, room).and_then(|text| text.trim().parse().ok()).unwrap_or(least));
        }
    }
    least
}

fn read<'a>(path: Arguments, room: &'a mut [u8]) -> Option<&'a str> {
    // The standard library would copy a longer path to the heap.
    let mut name = ArrayString::<383>::new();
    name.write_fmt(path).ok()?;
    let len = File::open(name.as_str()).ok()?.read(room).ok()?;
    std::str::from_utf8(&room[..len]).ok()
}

#[cfg(test)]
mod tests {
    use std::fs;

    #[test]
    fn the_least_limit_above_the_process_counts_in_either_version() {
        let root = std::env::temp_dir().join(format!("rcp-cgroups-{}", std::process::id()));
        let limit_with = |path: &str, text: &str| {
            fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            fs::write(root.join(path), text).unwrap();
            super::limit_below(root.to_str().unwrap())
        };
        assert_eq!(limit_with("proc/self/cgroup", "4:cpu,memory:/old\n0::/pod/app\n"), usize::MAX);
        assert_eq!(limit_with("sys/fs/cgroup/pod/app/memory.max", "max\n"), usize::MAX);
        assert_eq!(limit_with("sys/fs/cgroup/pod/memory.max", "5000\n"), 5000);
        assert_eq!(limit_with("sys/fs/cgroup/memory/memory.limit_in_bytes", "4000\n"), 4000);
        fs::remove_dir_all(root).unwrap();
    }
}
