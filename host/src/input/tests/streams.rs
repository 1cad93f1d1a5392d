//! How the bytes arrive: gzipped, in dribbles, live, or spoilt at random.

use std::io::{self, Read};
use std::sync::mpsc::{Receiver, channel};

use super::npy::array;
use super::*;

/// Gives a few bytes at a time.
struct Dribble(Cursor<Vec<u8>>, Random);

impl Read for Dribble {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = buffer.len().min(1 + self.1.below(40));
        self.0.read(&mut buffer[..count])
    }
}

pub fn try_dribble(bytes: &[u8], options: &ReadOptions) -> Result<Delivered, InputError> {
    Reader::new(
        Box::new(Dribble(Cursor::new(bytes.to_vec()), Random(3))),
        "test",
        options,
    )
    .and_then(Delivered::from)
}

/// A pipe on which a read that would wait fails instead.
struct Pipe(Receiver<u8>);

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match buffer
            .iter_mut()
            .zip(self.0.try_iter())
            .map(|(to, byte)| *to = byte)
            .count()
        {
            0 => Err(io::Error::other("the reader waited for more")),
            count => Ok(count),
        }
    }
}

/// Sends each piece in turn, and returns what the reader hands over without waiting for the next.
pub fn live(expected: &str, pieces: &[&[u8]]) -> Vec<Vec<f64>> {
    let (sender, receiver) = channel();
    let (mut pipe, mut reader, mut batch) = (Some(Pipe(receiver)), None, Batch::default());
    let options = ReadOptions {
        live: true,
        expected: Some(names(expected)),
        ..Default::default()
    };
    let exchange = |piece: &&[u8]| {
        piece.iter().for_each(|&byte| sender.send(byte).unwrap());
        let reader = reader.get_or_insert_with(|| {
            Reader::new(Box::new(pipe.take().unwrap()), "pipe", &options).unwrap()
        });
        assert!(reader.read(&mut batch).unwrap());
        batch.values.clone()
    };
    pieces.iter().map(exchange).collect()
}

#[test]
fn a_live_row_is_handed_over_as_soon_as_it_is_complete() {
    let expected = [[1.0, 2.0], [3.5, 4.0]];
    assert_eq!(live("x,y", &[b"1,2\n", b"3.5,4\n5,"]), expected);
    assert_eq!(
        live(
            "x,y",
            &[b"Booting v1.2\r\ntime;y;x\r\n0;2;1\r", b"\n1;4;3,5\r\n\r\n"]
        ),
        expected
    );
    assert_eq!(live("ch2,ch3", &[b"100 1 2\n", b"110 3.5 4\n"]), expected);
    let bytes = array(&[[1.0, 2.0, 0.0], [3.5, 4.0, 0.0], [0.0; 3]]);
    let (first, rest) = bytes.split_at(bytes.len() - 48);
    assert_eq!(live("ch1,ch2", &[first, &rest[..24]]), expected);
}

#[test]
fn a_torn_first_row_does_not_set_a_live_layout() {
    let rows = live("x,y", &[b"x,y,z\n7,8\n1,2,3\n", b"3.5,4,5\n"]).concat();
    assert!(rows[0].is_nan() && rows[2..] == [1.0, 2.0, 3.5, 4.0]);
}

#[test]
fn batches_do_not_depend_on_how_the_bytes_arrive() {
    let rows = recording(10_000);
    let text = csv(&rows).replace('\n', "\r\n").into_bytes();
    for bytes in [gzip(&text), text, array(&rows)] {
        let read = try_dribble(&bytes, &ReadOptions::default()).unwrap();
        assert_eq!(read.all.values, rows.as_flattened());
        assert_eq!(read.batch_sizes, [8192, 1808]);
        assert_eq!(read.report.skipped, []);
    }
}

#[test]
fn gzip_may_have_several_members_and_padding() {
    let rows = recording(200);
    let read = read(
        [
            gzip(csv(&rows[..90]).as_bytes()),
            gzip(csv(&rows[90..]).as_bytes()),
            vec![0; 9],
        ]
        .concat(),
    );
    assert!(
        read.all.values == rows.as_flattened() && read.report.gzip && read.warns("after the end")
    );
}

#[test]
fn a_cut_gzip_keeps_the_rows_before_the_cut_and_a_corrupt_one_is_refused() {
    let text: String = recording(2000)
        .iter()
        .map(|[x, y, _]| format!("{},{}\n", (x * 1e3).round(), (y * 1e3).round()))
        .collect();
    let (whole, mut bytes) = (read(&text).values(), gzip(text.as_bytes()));
    for end in bytes.len() / 2..bytes.len() / 2 + 20 {
        let cut = read(&bytes[..end]);
        assert!(cut.report.rows > 800 && cut.warns("cut short"));
        assert!(
            cut.values()
                .iter()
                .zip(&whole)
                .all(|(cut, whole)| cut.is_none() || cut == whole)
        );
    }
    let checksum = bytes.len() - 6;
    bytes[checksum] ^= 1;
    assert_refused(bytes, "cannot unzip");
}

#[test]
fn progress_ends_at_the_size_of_a_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let text = csv(&recording(80_000));
    std::fs::write(&file, &text).unwrap();
    let mut reader = Reader::open(file.path(), &ReadOptions::default()).unwrap();
    assert!(reader.progress().0 < text.len() as u64 / 2);
    let reader = std::thread::spawn(move || {
        while reader.read(&mut Batch::default()).unwrap() {}
        reader
    });
    assert_eq!(
        reader.join().unwrap().progress(),
        (text.len() as u64, Some(text.len() as u64))
    );
}

#[test]
fn spoilt_bytes_give_whole_rows_or_an_error_however_they_arrive() {
    const DEBRIS: &[u8] = b",;\t \"\n\r\0.-e:#(\xff\x1b[09";
    let rows = recording(25);
    let quoted = lines(&rows, |i, [x, y, _]| {
        format!("10:00:{i:02};\"a;b\";{};y:{y} V", x.replace('.', ","))
    });
    let seeds = [
        format!("x,y,z\n{}", csv(&rows)).into_bytes(),
        quoted.into_bytes(),
        gzip(csv(&rows).as_bytes()),
        array(&rows),
    ];
    let mut random = Random(4);
    for _ in 0..4000 {
        let mut bytes = seeds[random.below(seeds.len())].clone();
        bytes.truncate(1 + random.below(2 * bytes.len()));
        for _ in 0..random.below(30) {
            let at = random.below(bytes.len());
            bytes[at] = if random.below(4) == 0 {
                random.next() as u8
            } else {
                DEBRIS[random.below(DEBRIS.len())]
            };
        }
        let options = ReadOptions {
            header: [None, Some(true), Some(false)][random.below(3)],
            ..Default::default()
        };
        match (try_read(&bytes, &options), try_dribble(&bytes, &options)) {
            (Ok(read), Ok(dribbled)) => {
                assert_eq!(
                    read.all.values.len(),
                    read.report.rows as usize * read.report.columns.len()
                );
                assert!(!read.all.values.iter().any(|value| value.is_infinite()));
                assert_eq!(read.values(), dribbled.values());
            }
            (read, dribbled) => assert!(
                read.is_err() && dribbled.is_err(),
                "{}",
                bytes.escape_ascii()
            ),
        }
    }
}

#[test]
fn lines_that_are_swept_ahead_read_as_they_do_one_at_a_time() {
    let text = lines(&recording(40_000), |index, [x, y, z]| match index % 997 {
        100 => format!("# rebooted\r\n{x},{y},{z},ok"),
        200 => format!("{x},{y},{z},\"two\n1.000,2.000,3.000,lines\""),
        300 => format!("{x},{y}"),
        400 => format!("{x},,{z},ok\r"),
        500 => format!("x,y,z,note\r{x},{y},{z},ok"),
        _ => format!("{x},{y},{z},ok"),
    });
    let [ahead, singly] = [false, true].map(|live| {
        let options = ReadOptions {
            live,
            ..Default::default()
        };
        read_with(format!("x,y,z,note\n{text}"), options)
    });
    assert_eq!(ahead.report.rows, 40_000);
    assert!(ahead.values() == singly.values() && ahead.all.lines == singly.all.lines);
    assert_eq!(ahead.report.to_string(), singly.report.to_string());
}
