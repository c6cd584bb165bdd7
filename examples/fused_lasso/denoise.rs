//! The proximal map of the total variation, by the taut string.

/// Replaces `x` by the z that minimises ½‖z − x‖² + `amount`·Σ|zₖ₊₁ − zₖ|.
///
/// The running sum of x − z must stay within ±`amount`, and end at 0. Each level goes on for as long as that allows.
pub fn denoise(x: &mut [f64], amount: f64) {
    let (mut start, mut carried) = (0, 0.0);
    while start < x.len() {
        // The least and the most that the level can be, each with the entry that demands it.
        let (mut least, mut most, mut sum) = ((f64::NEG_INFINITY, start), (f64::INFINITY, start), carried);
        let first = start;
        for k in first..x.len() {
            sum += x[k];
            let (length, room) = ((k + 1 - start) as f64, if k + 1 < x.len() { amount } else { 0.0 });
            let (low, high) = ((sum - room) / length, (sum + room) / length);
            let ending = match () {
                () if low > most.0 => Some((most, -amount)),
                () if high < least.0 => Some((least, amount)),
                () => (k + 1 == x.len()).then_some(((low, k), 0.0)),
            };
            if let Some(((level, last), left)) = ending {
                x[start..=last].fill(level);
                (start, carried) = (last + 1, left);
                break;
            }
            least = if low >= least.0 { (low, k) } else { least };
            most = if high <= most.0 { (high, k) } else { most };
        }
    }
}
