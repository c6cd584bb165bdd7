//! Several files, in one process or on several ranks.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use super::arrays::{floats, npz, plain};
use super::*;

/// A thread with a channel to and from every rank. An exchange that a peer skips fails the test.
struct Rank {
    number: usize,
    outboxes: Vec<Sender<Vec<u8>>>,
    inboxes: Vec<Receiver<Vec<u8>>>,
}

impl Peers for Rank {
    fn rank(&self) -> usize {
        self.number
    }

    fn ranks(&self) -> usize {
        self.inboxes.len()
    }

    fn exchange(&self, mine: Vec<u8>) -> Vec<Vec<u8>> {
        self.outboxes.iter().for_each(|outbox| outbox.send(mine.clone()).unwrap());
        self.inboxes.iter().map(|inbox| inbox.recv_timeout(Duration::from_secs(60)).unwrap()).collect()
    }
}

/// What `work` gives on each of so many ranks.
pub fn among(count: usize, work: impl Fn(&dyn Peers) -> Result<Dataset> + Sync) -> Vec<Result<Dataset>> {
    let mut ranks: Vec<Rank> =
        (0..count).map(|number| Rank { number, outboxes: vec![], inboxes: vec![] }).collect();
    for from in 0..count {
        for to in 0..count {
            let (sender, receiver) = channel();
            ranks[from].outboxes.push(sender);
            ranks[to].inboxes.push(receiver);
        }
    }
    std::thread::scope(|scope| {
        let work = &work;
        let threads: Vec<_> = ranks.into_iter().map(|rank| scope.spawn(move || work(&rank))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn on_ranks<Content: AsRef<[u8]> + Sync>(files: &[&[Content]], response: Response) -> Vec<Result<Dataset>> {
    among(files.len(), |peers| fit_among(files[peers.rank()], "", response, peers))
}

/// Checks that the ranks together hold what one process would, and returns that.
fn agreed<Content: AsRef<[u8]> + Sync>(files: &[&[Content]], response: Response) -> Dataset {
    let all: Vec<&Content> = files.iter().copied().flatten().collect();
    let alone = fit_among(&all, "", response, &Alone).unwrap();
    let ranks: Vec<Dataset> = on_ranks(files, response).into_iter().map(Result::unwrap).collect();
    for data in &ranks {
        assert_eq!((&data.schema, is_sparse(data)), (&alone.schema, is_sparse(&alone)));
        assert_eq!(data.weights.is_some(), alone.weights.is_some());
    }
    assert_eq!(ranks.iter().flat_map(rows).collect::<Vec<_>>(), rows(&alone));
    assert_eq!(ranks.iter().flat_map(|data| data.y.clone()).collect::<Vec<_>>(), alone.y);
    alone
}

#[track_caller]
fn assert_all_refuse<Content: AsRef<[u8]> + Sync>(files: &[&[Content]], phrases: &[&str]) {
    on_ranks(files, Numeric).into_iter().for_each(|result| assert_refused(result, phrases));
}

#[test]
fn tables_agree_on_columns_levels_and_labels() {
    let data =
        agreed(&[&[], &["x,t,y\n1,c,yes\n", ""], &["x,t,y\n"], &["y;t;x\nno;a;2,5\nno;b;3\n"]], Binary);
    assert_eq!(data.schema.feature_names(), ["x", "t=b", "t=c"]);
    assert_eq!(rows(&data), [[1.0, 0.0, 1.0], [2.5, 0.0, 0.0], [3.0, 1.0, 0.0]]);
    assert_eq!(data.y, [1.0, 0.0, 0.0]);
    assert!(place(&data, 2).ends_with("file3, line 3"));
}

#[test]
fn level_codes_mean_the_same_on_every_rank() {
    let shard =
        |levels: &str| levels.chars().fold("t,y\n".to_owned(), |text, t| text + &format!("{t},1\n{t},2\n"));
    let data = agreed(&[&[shard("jihg")], &[], &[shard("abc"), shard("fedj")]], Numeric);
    assert_eq!(
        data.factors[0].codes.iter().step_by(2).copied().collect::<Vec<_>>(),
        [9, 8, 7, 6, 0, 1, 2, 5, 4, 3, 9]
    );
}

#[test]
fn libsvm_agrees_on_width_and_density() {
    let data = agreed(&[&["+1 1:1 2:1\n"], &["-1 0:1 30:2\n"], &["1\n"], &[]], Binary);
    assert!(is_sparse(&data));
    assert_eq!((data.schema.feature_count(), rows(&data)[0][1], data.y), (31, 1.0, vec![1.0, 0.0, 1.0]));
}

#[test]
fn arrays_agree_on_labels() {
    let shard = |shape: &str, x: &[f64], y: &[f64]| {
        let vector = floats(&format!("{},", y.len()), y);
        npz(&[("X", floats(shape, x)), ("y", vector.clone()), ("weights", vector)])
    };
    let (late, early) = (shard("1, 2", &[1.0, 2.0], &[4.0]), shard("1, 2", &[3.0, 4.0], &[2.0]));
    let data = agreed(&[&[late, shard("0, 2", &[], &[])], &[], &[early]], Binary);
    assert_eq!((rows(&data), data.y), (vec![vec![1.0, 2.0], vec![3.0, 4.0]], vec![1.0, 0.0]));
}

#[test]
fn a_fault_on_one_rank_reaches_all() {
    let good = "x,y\n1,0\n2,1\n";
    assert_all_refuse(&[&[good], &[], &["x,y\n,1\n"]], &["rank 2", "line 2", "empty"]);
    assert_all_refuse(&[&[good], &["x,y\noops,1\n"]], &["rank 1", "line 2", "oops"]);
    assert_all_refuse(&[&[good], &["z,y\n1,1\n"]], &["rank 1", "column \"x\""]);
    assert_all_refuse(&[&[good], &["1 1:1\n"]], &["rank 1", "one format"]);
    assert_all_refuse(&[&["x,y\n"], &[]], &["no rows"]);
    assert_all_refuse::<&str>(&[&[], &[]], &["no rows"]);
    let shard = |shape: &str, x: &[f64]| npz(&[("X", floats(shape, x)), ("y", floats("1,", &[1.0]))]);
    assert_all_refuse(&[&[plain()], &[shard("1, 3", &[1.0, f64::NAN, 1.0])]], &["rank 1", "NaN"]);
    assert_all_refuse(&[&[plain()], &[shard("1, 1", &[1.0])]], &["rank 1", "1 columns"]);
}

#[test]
fn a_missing_file_is_named() {
    let folder = TempDir::new().unwrap();
    let absent = Reader::new().read(folder.path().join("absent"));
    assert_eq!(absent.as_ref().unwrap_err().io_kind(), Some(std::io::ErrorKind::NotFound));
    assert_refused(absent, &["absent"]);
    assert_refused(Reader::new().read(folder.path()), &["folder"]);
}

#[test]
fn files_are_dealt_out_in_turn() {
    let (_folder, paths) = write(&[0, 1, 2, 3, 4].map(|y| format!("x,y\n1,{y}\n")));
    let ranks = among(3, |peers| Reader::new().read_shards(&paths, peers));
    let responses: Vec<Vec<f64>> = ranks.into_iter().map(|rows| rows.unwrap().y).collect();
    assert_eq!(responses, [vec![0.0, 3.0], vec![1.0, 4.0], vec![2.0]]);
}

#[test]
fn a_failed_exchange_is_an_error() {
    struct CutOff;
    impl Peers for CutOff {
        fn rank(&self) -> usize {
            1
        }

        fn ranks(&self) -> usize {
            2
        }

        fn exchange(&self, _: Vec<u8>) -> Vec<Vec<u8>> {
            Vec::new()
        }
    }
    let (_folder, paths) = write(&["x,y\n1,2\n"]);
    assert_refused(Reader::new().read_shards(&paths, &CutOff), &["exchange failed", "rank 1"]);
}
