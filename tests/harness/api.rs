//! The core's API as generic code and firmware use it, and its algebra beside nalgebra's.

use momix::momix_core::{Fixed, Method, Solver, scratch_len, solver, summary};
use nalgebra::DMatrix;

use super::*;

type Device = summary!(f64, channels = 3, order = 6, cells = 16, sample = 64);

fn fed() -> Box<Device> {
    let mut summary = Box::new(Device::new());
    let rows = draw(&mixture(3, 2, 4.0, 1), 3000, 1);
    summary.update_rows(&rows, None).unwrap();
    summary
}

#[test]
fn a_solve_can_move_to_another_thread() {
    let (mut summary, options) = (fed(), Options::new(2));
    let here = solve(&mut summary, (2, Method::Auto), false).unwrap();
    let mut scratch = [0.0; scratch_len(Device::SHAPE, 2, Method::Auto)];
    let steps = summary.solve_in_steps::<MAX_COMPONENTS>(&options, &mut scratch, &mut rng(1));
    let mut steps = Box::pin(steps.unwrap());
    let finish = move || loop {
        if let Some(fit) = momix::momix_core::Steps::step(steps.as_mut()) {
            break fit.unwrap();
        }
    };
    let there = std::thread::scope(|scope| scope.spawn(finish).join().unwrap());
    assert_eq!(format!("{here:?}"), format!("{there:?}"));
}

#[test]
fn a_solver_named_by_type_gives_its_methods_model() {
    fn check<M: Solver>() {
        let mut summary = fed();
        let named = solve(&mut summary, (2, M::METHOD), false).unwrap();
        let mut scratch = vec![0.0; summary.scratch_len(2, M::METHOD)];
        let typed = summary.solve_by::<M, 2>(&Options::new(2), &mut scratch, &mut rng(1));
        let gap = momix::simulate::parameter_error(&named.model, &typed.unwrap().model);
        assert!(gap.unwrap() < 1e-9, "{}", M::METHOD);
    }
    check::<solver::Auto>();
    check::<solver::Cells>();
    check::<solver::Sample>();
    check::<solver::Matching>();
    check::<solver::Cumulant>();
}

#[test]
fn a_row_of_the_wrong_length_has_its_own_count() {
    let mut summary = Device::new();
    summary.update(&[1.0, 2.0]);
    summary.update(&[1.0, 2.0, 3.0, 4.0]);
    summary.update(&[1.0, f64::NAN, 3.0]);
    let counts = summary.counts();
    assert_eq!(
        (counts.wrong_length, counts.not_finite, counts.used()),
        (2, 1, 0)
    );
}

#[test]
fn each_backends_factors_and_eigenvectors_are_nalgebras() {
    fn check<B: Backend<Real = f64>>(backend: B) {
        let (n, mut rng) = (backend.channels(), rng(3));
        let root = DMatrix::from_fn(n, n, |_, _| uniform(&mut rng) - 0.5);
        let matrix = &root * root.transpose();
        let mut lower = matrix.as_slice().to_vec();
        assert!(backend.cholesky(&mut lower));
        let wanted = matrix.clone().cholesky().unwrap().l().transpose();
        assert!(largest_gap(&lower, wanted.as_slice()) < 1e-9);
        assert!(!backend.cholesky((-&matrix).as_mut_slice()));

        let (mut vectors, mut values) = (matrix.clone(), nalgebra::DVector::zeros(n));
        assert!(backend.symmetric_eigen(vectors.as_mut_slice(), values.as_mut_slice()));
        let rebuilt = &vectors * DMatrix::from_diagonal(&values) * vectors.transpose();
        assert!(largest_gap(rebuilt.as_slice(), matrix.as_slice()) < 1e-12);
        let mut wanted = matrix.symmetric_eigenvalues();
        for values in [&mut values, &mut wanted] {
            values.as_mut_slice().sort_by(f64::total_cmp);
        }
        assert!(largest_gap(values.as_slice(), wanted.as_slice()) < 1e-12);
    }
    check(Fixed::<f64, 1>::new());
    check(Fixed::<f64, 7>::new());
    check(dynamic(12));
}
