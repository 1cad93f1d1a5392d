//! What the fuzz targets check of a reader.

use std::io::Cursor;
use std::num::NonZeroUsize;

use momix::input::{
    Batch, ClockUse, Decimal, Delimiter, EvenReader, MAX_CHANNELS, ReadOptions, Reader, Schema,
};

/// Reads `bytes` to the end, under options that the bits of `flags` switch on, and checks each batch's shape.
pub fn read_all(flags: u8, bytes: Vec<u8>) {
    let Ok(mut reader) = Reader::new(Box::new(Cursor::new(bytes)), "fuzz", &options(flags)) else {
        return;
    };
    let width = reader.columns().len();
    assert!((1..=MAX_CHANNELS).contains(&width));
    let (mut batch, mut total) = (Batch::default(), 0);
    while let Ok(more) = reader.read(&mut batch) {
        let rows = batch.values.len() / width;
        assert_eq!(batch.values.len(), rows * width);
        assert!([0, rows].contains(&batch.weights.len()) && [0, rows].contains(&batch.lines.len()));
        assert!(
            !batch
                .values
                .iter()
                .chain(&batch.weights)
                .any(|value| value.is_infinite())
        );
        assert_eq!(reader.copied().len(), rows * reader.copied_columns().len());
        total += rows as u64;
        if !more {
            break;
        }
    }
    let report = reader.report();
    assert_eq!(report.rows, total);
    assert!(report.to_string().starts_with("fuzz: "));
}

fn options(flags: u8) -> ReadOptions {
    let on = |bit: u8| flags >> bit & 1 == 1;
    let mut options = ReadOptions::default();
    options.live = on(0);
    options.expected = on(1).then(|| vec!["x".into(), "ch1".into()]);
    options.weights = on(2).then(|| "2".into());
    options.columns.extend(on(3).then(|| "1".into()));
    options.header = on(4).then_some(on(5));
    // Without `header`, its second bit is free.
    if on(5) && !on(4) {
        options.axes = NonZeroUsize::new(2).filter(|_| !on(6));
        options.missing.push(7.0);
        options.copy.push("1".into());
    }
    options.decimal = on(6).then_some(Decimal::Comma);
    options.delimiter = on(7).then_some(Delimiter::Spaces);
    options
}

/// Reads `bytes` as an even stream, with its times in words, and checks that the work stays in proportion.
pub fn read_in_time(flags: u8, bytes: Vec<u8>) {
    /// Past this many rows a run is slow, and shows nothing new.
    const ENOUGH_ROWS: usize = 100_000;
    let on = |bit: u8| flags >> bit & 1 == 1;
    let mut options = ReadOptions::default();
    options.live = on(0);
    options.time.clock_use = ClockUse::Even;
    options.time.keeps_text = true;
    options.time.hold = on(1).then_some(on(2));
    options.time.grid = on(3).then_some(0.5);
    options.time.by = on(4).then(|| "2".into());
    options.time.columns = on(5).then(|| vec!["1".into()]);
    let Ok(reader) = Reader::new(Box::new(Cursor::new(bytes)), "fuzz", &options) else {
        return;
    };
    let schema = reader.schema().to_string();
    assert_eq!(
        schema.parse::<Schema>().ok().as_ref(),
        Some(reader.schema())
    );
    let width = reader.columns().len();
    let mut even = EvenReader::new(reader);
    let (mut batch, mut total) = (Batch::default(), 0);
    while total < ENOUGH_ROWS && even.read(&mut batch).is_ok_and(|more| more) {
        let rows = batch.values.len() / width;
        assert!([0, rows].contains(&even.stamps().seconds().len()));
        for row in [0, rows / 2, rows - 1] {
            even.stamps().text_after(row, 1.5);
            even.stamps().local_seconds(row);
        }
        total += rows;
    }
    assert!(even.report().to_string().starts_with("fuzz: "));
}
