//! The memory that this process holds, where the system says.

/// The most gigabytes that it has held.
pub fn peak() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes: f64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kilobytes * 1024.0 / 1e9)
}

/// The result of `work`, and the most gigabytes held while it ran.
pub fn peak_during<T>(work: impl FnOnce() -> T) -> (T, Option<f64>) {
    // Linux lowers the peak to the present size on this code.
    let reset = std::fs::write("/proc/self/clear_refs", "5");
    (work(), reset.ok().and_then(|()| peak()))
}

/// A number of `gigabytes`, as a report shows it.
pub fn describe(gigabytes: Option<f64>) -> String {
    gigabytes.map_or("unknown".into(), |gigabytes| format!("{gigabytes:.2} GB"))
}
