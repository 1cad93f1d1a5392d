//! `momix_rows_*`. Each `unsafe` block rests on the header's contract for its pointers.

use core::ffi::{c_int, c_void};
use core::pin::pin;

use momix_core::{FixedMixture, Method, Options, SplitMix64, Steps, scratch_len, solver};

use crate::call::{Failure, Outcome, Owned, checked, require, row, status};
use crate::flash::{self, Flash};
use crate::sizes::{CHANNELS, FLASH_WRITE_BYTES, ROWS_BYTES, ROWS_SUMMARY, STATES};

type Summary = momix_core::summary!(f32, channels = CHANNELS, memory = ROWS_SUMMARY);
type Memory = Owned<Learner, MARK>;
type Scratch = [f32; scratch_len(Summary::SHAPE, STATES, Method::Auto)];

const MARK: u32 = 0x726f_7731;
const _: () = assert!(size_of::<Whole>() <= ROWS_BYTES && align_of::<Whole>() <= 8);

struct Learner {
    summary: Summary,
    model: Option<FixedMixture<f32, CHANNELS, STATES>>,
    solving: bool,
}

/// The scratch is apart, so that a solve can hold it while a callback uses the learner.
#[repr(C)]
struct Whole {
    learner: Memory,
    scratch: Scratch,
}

/// `momix_label`
#[repr(C)]
pub struct Label {
    cluster: c_int,
    probability: f32,
    log_density: f32,
    anomaly: c_int,
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_rows_init(memory: *mut c_void, bytes: usize) -> c_int {
    status(|| {
        let place = Memory::place(memory, bytes, ROWS_BYTES.next_multiple_of(8))?;
        unsafe {
            place.cast::<Whole>().write_bytes(0, 1);
            (&raw mut (*place).inner.summary).write(const { Summary::new() });
            (&raw mut (*place).inner.model).write(None);
            (*place).mark = MARK;
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_rows_update(
    memory: *mut c_void,
    values: *const f32,
    len: usize,
) -> c_int {
    status(|| {
        let (learner, row) = unsafe { (Memory::open(memory)?, row(values, len, CHANNELS)?) };
        learner.summary.update(row);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_rows_solve(
    memory: *mut c_void,
    clusters: usize,
    false_alarm_rate: f32,
    between: Option<unsafe extern "C" fn(*mut c_void)>,
    context: *mut c_void,
) -> c_int {
    let learner = || -> Outcome<&mut Learner> { unsafe { Memory::open(memory) } };
    status(|| {
        let Learner {
            summary,
            model,
            solving,
        } = learner()?;
        require(!*solving, Failure::Order)?;
        let mut options = Options::new(clusters).false_alarm_rate(false_alarm_rate);
        if let Some(model) = model
            .as_ref()
            .filter(|model| model.components().len() == clusters)
        {
            options = options.start_from(model);
        }
        let scratch = unsafe { &mut (*memory.cast::<Whole>()).scratch };
        let mut steps = pin!({
            summary.solve_in_steps_by::<solver::Auto, STATES>(
                &options,
                scratch,
                &mut SplitMix64::new(0),
            )?
        });
        *solving = true;
        let fit = loop {
            if let Some(fit) = steps.as_mut().step() {
                break fit;
            }
            if let Some(between) = between {
                unsafe { between(context) };
            }
        };
        let learner = learner()?;
        learner.solving = false;
        learner.model = Some(fit?.model);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_rows_predict(
    memory: *mut c_void,
    values: *const f32,
    len: usize,
    out: *mut Label,
) -> c_int {
    status(|| {
        let (learner, row, out) = unsafe {
            (
                Memory::open(memory)?,
                row(values, len, CHANNELS)?,
                checked(out)?,
            )
        };
        let found = learner
            .model
            .as_ref()
            .ok_or(Failure::Order)?
            .predict(row)
            .ok_or(Failure::BadRow)?;
        unsafe {
            out.write(Label {
                cluster: found.cluster as c_int,
                probability: found.probability,
                log_density: found.log_density,
                anomaly: found.anomaly.into(),
            })
        };
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_rows_save(memory: *mut c_void, flash: *const Flash) -> c_int {
    status(|| unsafe {
        Memory::lend(memory, |learner| {
            flash::save(flash, FLASH_WRITE_BYTES, &mut learner.summary)
        })
    })
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_rows_load(memory: *mut c_void, flash: *const Flash) -> c_int {
    status(|| unsafe {
        Memory::lend(memory, |learner| {
            flash::load(flash, FLASH_WRITE_BYTES, &mut learner.summary)
        })
    })
}
