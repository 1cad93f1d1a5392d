//! Two slots on a simulated NOR flash, with the power cut at every write, and as a release left them.

use std::ops::Range;

use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash, check_erase, check_read, check_write,
};
use momix::momix_core::states::{self, Phase, StateOptions, Status};
use momix::momix_core::wire::{Fault, Slots, WireError};

use super::monitor::{Monitor, bytes, watching};
use super::*;

const SECTOR: usize = 4096;
const SLOT: usize = 4 * SECTOR;

/// It panics at a broken rule. An operation that the cut falls in is done in part.
#[derive(Clone)]
struct Nor<const WRITE: usize> {
    cells: Vec<u8>,
    erased: Vec<bool>,
    operations_left: usize,
    /// The one read that fails, counted from 1.
    failing_read: usize,
}

impl<const WRITE: usize> Nor<WRITE> {
    fn new() -> Self {
        Self {
            cells: vec![0xff; 2 * SLOT],
            erased: vec![true; 2 * SLOT],
            operations_left: usize::MAX,
            failing_read: 0,
        }
    }

    /// How many of an operation's bytes are done, and its result.
    fn power(&mut self, len: usize) -> (usize, Result<(), NorFlashErrorKind>) {
        self.operations_left = self
            .operations_left
            .checked_sub(1)
            .expect("the power is off");
        if self.operations_left > 0 {
            (len, Ok(()))
        } else {
            (len / 7, Err(NorFlashErrorKind::Other))
        }
    }

    fn save(&mut self, monitor: &mut Monitor) -> Result<u32, WireError<NorFlashErrorKind>> {
        Slots::new(self, 0, SLOT as u32).unwrap().save(monitor)
    }

    fn boot(&mut self) -> Result<(Option<u32>, Vec<u8>), WireError<NorFlashErrorKind>> {
        let mut monitor = Monitor::new();
        self.operations_left = usize::MAX;
        let sequence = Slots::new(self, 0, SLOT as u32)
            .unwrap()
            .load(&mut monitor)?;
        Ok((sequence, bytes(&mut monitor)))
    }
}

impl<const WRITE: usize> ErrorType for Nor<WRITE> {
    type Error = NorFlashErrorKind;
}

impl<const WRITE: usize> ReadNorFlash for Nor<WRITE> {
    const READ_SIZE: usize = 4;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        check_read(self, offset, bytes.len()).unwrap();
        self.failing_read = self.failing_read.wrapping_sub(1);
        if self.failing_read == 0 {
            return Err(NorFlashErrorKind::Other);
        }
        bytes.copy_from_slice(&self.cells[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.cells.len()
    }
}

impl<const WRITE: usize> NorFlash for Nor<WRITE> {
    const WRITE_SIZE: usize = WRITE;
    const ERASE_SIZE: usize = SECTOR;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        check_erase(self, from, to).unwrap();
        // Downwards, so that a cut leaves an old seal on damaged files.
        for end in (from as usize..to as usize)
            .step_by(SECTOR)
            .rev()
            .map(|start| start + SECTOR)
        {
            let (done, result) = self.power(SECTOR);
            self.cells[end - done..end].fill(0xff);
            self.erased[end - done..end].fill(true);
            result?;
        }
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        check_write(self, offset, bytes.len()).unwrap();
        let (start, (done, result)) = (offset as usize, self.power(bytes.len()));
        assert!(
            self.erased[start..][..bytes.len()]
                .iter()
                .all(|&erased| erased),
            "written twice at {start}"
        );
        self.erased[start..][..bytes.len()].fill(false);
        self.cells[start..][..done].copy_from_slice(&bytes[..done]);
        result
    }
}

/// Three monitors that differ, as a boot would leave them.
fn generations() -> [Monitor; 3] {
    [1, 2, 3].map(|seed| {
        let mut monitor = watching(&workday(seed));
        monitor.interrupt();
        monitor
    })
}

fn cut_everywhere<const WRITE: usize>() {
    let (mut flash, mut old) = (Nor::<WRITE>::new(), (None, bytes(&mut Monitor::new())));
    for (sequence, monitor) in (1..).zip(&mut generations()) {
        let (new, mut cuts) = ((Some(sequence), bytes(monitor)), 0);
        flash = loop {
            cuts += 1;
            let mut trial = Nor {
                operations_left: cuts,
                ..flash.clone()
            };
            let (saved, booted) = (trial.save(monitor), trial.boot().unwrap());
            assert!(
                booted == new || (booted == old && saved.is_err()),
                "save {sequence}, cut {cuts}"
            );
            if saved.is_ok() {
                break trial;
            }
            trial.save(monitor).unwrap();
            assert!(
                trial.boot().unwrap().1 == new.1,
                "save {sequence}, after cut {cuts}"
            );
        };
        assert!(cuts > new.1.len() / WRITE.max(64));
        old = new;
    }
}

#[test]
fn a_cut_at_any_write_leaves_the_old_state_or_the_new() {
    cut_everywhere::<4>();
    cut_everywhere::<256>();
}

/// Saves in slices, and gives the monitor a row before each.
fn save_in_slices<const WRITE: usize>(
    flash: &mut Nor<WRITE>,
    monitor: &mut Monitor,
) -> Result<u32, WireError<NorFlashErrorKind>> {
    let mut slots = Slots::new(flash, 0, SLOT as u32).unwrap();
    let mut saving = slots.start_save(monitor)?;
    loop {
        monitor.push(&[20.0, -35.0, 1000.0]);
        if let Some(sequence) = slots.save_slice(&mut saving, monitor, 300)? {
            return Ok(sequence);
        }
    }
}

fn cut_every_slice<const WRITE: usize>() {
    let [mut oldest, mut old, mut new] = generations();
    let mut flash = Nor::<WRITE>::new();
    flash.save(&mut oldest).unwrap();
    flash.save(&mut old).unwrap();
    for cuts in 1.. {
        let mut trial = Nor {
            operations_left: cuts,
            ..flash.clone()
        };
        let saved = save_in_slices(&mut trial, &mut new.clone());
        let booted = trial.boot().unwrap();
        let is_old = booted == (Some(2), bytes(&mut old));
        assert!(
            booted == (Some(3), bytes(&mut new)) || (is_old && saved.is_err()),
            "cut {cuts}"
        );
        if saved.is_ok() {
            assert!(cuts > booted.1.len() / WRITE.max(64));
            break;
        }
    }
}

#[test]
fn a_cut_in_any_slice_leaves_the_old_state_or_the_new() {
    cut_every_slice::<4>();
    cut_every_slice::<256>();
}

#[test]
fn a_flipped_bit_boots_the_other_slot_and_then_spares_it() {
    let (mut flash, [mut first, mut second, mut third]) = (Nor::<4>::new(), generations());
    flash.save(&mut first).unwrap();
    let before = flash.cells.clone();
    flash.save(&mut second).unwrap();
    let newest = before
        .iter()
        .zip(&flash.cells)
        .position(|(a, b)| a != b)
        .unwrap()
        / SLOT
        * SLOT;
    flash.cells[newest + 3000] ^= 4;

    let mut both = flash.clone();
    both.cells[SLOT - newest + 3000] ^= 4;
    assert!(matches!(both.boot(), Err(WireError::Format(_))));

    assert!(flash.boot().unwrap() == (Some(1), bytes(&mut first)));
    flash.operations_left = 20;
    assert!(flash.save(&mut third).is_err());
    assert!(flash.boot().unwrap() == (Some(1), bytes(&mut first)));
}

#[test]
fn slots_that_do_not_suit_are_refused() {
    let mut flash = Nor::<4>::new();
    for (start, len) in [(64, SECTOR), (0, SECTOR + 64), (SECTOR, SLOT), (0, 0)] {
        assert!(
            Slots::new(&mut flash, start as u32, len as u32).is_none(),
            "{start}, {len}"
        );
    }
    let [mut monitor, ..] = generations();
    let saved = Slots::new(&mut flash, 0, SECTOR as u32)
        .unwrap()
        .save(&mut monitor);
    assert!(
        matches!(saved, Err(WireError::Format(Fault::NoRoom { needed })) if needed == bytes(&mut monitor).len() + 64)
    );
}

#[test]
fn a_failed_read_is_an_error_and_loses_nothing() {
    let (mut flash, [mut first, mut second, mut third]) = (Nor::<4>::new(), generations());
    flash.save(&mut first).unwrap();
    flash.save(&mut second).unwrap();
    for read in [1, 2] {
        flash.failing_read = read;
        assert!(matches!(flash.save(&mut third), Err(WireError::Io(_))));
    }
    for read in [1, 2, 3, 40] {
        flash.failing_read = read;
        assert!(matches!(flash.boot(), Err(WireError::Io(_))));
    }
    assert!(flash.boot().unwrap() == (Some(2), bytes(&mut second)));
}

/// The Rust example's monitor at the release 2a1fbd9. `tests/stored/README.md` says how its images were made.
type Released = states::Monitor<
    momix::momix_core::windows!(f32, channels = 3, window = 64, states = 4, memory = 8448),
>;

const FAN: &str = include_str!("../../docs/data/simulated_fan.csv");
/// Rows that no image has seen. The first half is healthy, and the second has another pitch.
const FAULT: &str = include_str!("../../docs/data/simulated_fan_fault.csv");

fn boot_released(image: &[u8]) -> Released {
    let mut flash = Nor::<4>::new();
    flash.cells.copy_from_slice(image);
    let mut monitor = Released::new();
    monitor.set_hold_off(WINDOW as u32);
    let mut slots = Slots::new(&mut flash, 0, SLOT as u32).unwrap();
    assert_eq!(slots.load(&mut monitor).unwrap(), Some(1));
    monitor
}

/// Pushes some of a recording's rows, after a break.
fn play(monitor: &mut Released, recording: &str, rows: Range<usize>) -> Vec<Status> {
    monitor.interrupt();
    let lines = Vec::from_iter(recording.lines().skip(1));
    let push = |line: &&str| {
        let mut fields = line.split(',').map(|field| field.parse::<f32>());
        monitor.push(&[(); 3].map(|()| fields.next().unwrap().unwrap()))
    };
    lines[rows].iter().map(push).collect()
}

#[track_caller]
fn assert_watches(monitor: &mut Released) {
    let known = play(monitor, FAN, 0..6000);
    let [off, low, high] = [1000, 3000, 5000].map(|row| known[row].state.unwrap());
    assert!(off != low && low != high && high != off);

    let fresh = play(monitor, FAULT, 0..3000);
    let (healthy, faulty) = fresh.split_at(1500);
    // Just after a change, a status may still describe what came before.
    let settling = 4 * WINDOW;
    for status in &healthy[settling..] {
        assert_eq!((status.state, status.alarm), (Some(low), None));
    }
    for status in &faulty[settling..] {
        assert!(status.alarm.is_some(), "{status:?}");
    }
}

#[test]
fn an_image_that_the_release_saved_while_watching_watches() {
    let mut monitor = boot_released(include_bytes!("../stored/v2-rust-watching.flash"));
    assert_eq!(monitor.phase(), Phase::Watching);
    assert_eq!(monitor.model().states(), 3);
    assert_watches(&mut monitor);
}

/// The fan is high only in the rows that the image has learnt, so that state must come from the image.
#[test]
fn an_image_that_the_release_saved_while_learning_goes_on() {
    let mut monitor = boot_released(include_bytes!("../stored/v2-rust-learning.flash"));
    assert_eq!(monitor.phase(), Phase::Learning);
    assert_eq!(monitor.summary().counts().used(), 6000);
    play(&mut monitor, FAN, 6000..10_000);
    let options = StateOptions::up_to(4).false_alarm_rate(0.001);
    monitor.watch(&options).unwrap();
    while monitor.work().unwrap() {}
    assert_watches(&mut monitor);
}
