//! Geometries against brute force, and the cases that broke sampled points.

use std::ops::ControlFlow;

use rcp::{Clearance, Error, Geometries, Index, Options, Part, PartKind, Range, Structure};

use crate::inputs::{INF, Rng};
use crate::scenes::{self, CUBE, Source, build, check_scene, cube_corners};
use crate::shape_oracle::Shape;

const EVERYWHERE: Range = Range::AllOf(&[]);

fn bytes(seed: u64, count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn path(kind: PartKind, object: u32, vertices: &[[f64; 2]]) -> Shape {
    let vertices = vertices.iter().map(|&[x, y]| [x, y, 0.0]).collect();
    Shape { kind, object, vertices, triangles: vec![], ring_ends: vec![] }
}

fn line(object: u32, vertices: &[[f64; 2]]) -> Shape {
    path(PartKind::Line, object, vertices)
}

fn rectangle(object: u32, [x0, y0, x1, y1]: [f64; 4]) -> Shape {
    path(PartKind::Polygon, object, &[[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]])
}

fn cube(object: u32, lo: f64, hi: f64) -> Shape {
    Shape {
        vertices: cube_corners([lo; 3], [hi; 3]),
        triangles: CUBE.to_vec(),
        ..path(PartKind::Mesh, object, &[])
    }
}

fn least_with(shapes: &[Shape], range: &Range, options: &Options) -> Option<Clearance> {
    let dim = if shapes.iter().any(|shape| !shape.triangles.is_empty()) { 3 } else { 2 };
    build(shapes, dim, options).unwrap().least_clearance(range).unwrap()
}

fn least(shapes: &[Shape], range: &Range) -> f64 {
    least_with(shapes, range, &Options::new()).map_or(INF, |found| found.distance)
}

#[test]
fn small_scenes_agree_with_brute_force() {
    (0..1500).for_each(|seed| scenes::run(&bytes(seed, 2000)));
}

#[test]
fn scenes_that_fill_deep_trees_agree_with_brute_force() {
    for (seed, kind) in (0..12).zip((0..6).cycle()) {
        let (count, size) = if seed < 6 { (40, 6) } else { (4, if kind < 4 { 300 } else { 40 }) };
        check_scene(&mut Source::new(&bytes(seed, 20_000), kind, 12), count, size);
    }
}

#[test]
fn nothing_or_one_object_has_no_pair() {
    assert_eq!(least(&[], &EVERYWHERE), INF);
    assert_eq!(least(&[line(1, &[]), line(2, &[[0.0, 0.0]])], &EVERYWHERE), INF);
    assert_eq!(
        least(&[rectangle(1, [0., 0., 2., 2.]), rectangle(1, [1., 1., 3., 3.])], &EVERYWHERE),
        INF
    );
}

#[test]
fn the_nearest_road_is_not_the_one_with_the_nearest_vertex() {
    let roads = [line(1, &[[0., 0.], [100., 0.]]), line(2, &[[50., 9.], [50., 30.]])];
    let (built, mut found) = (build(&roads, 2, &Options::new()).unwrap(), [None]);
    built.nearest_parts(&EVERYWHERE, &[50.4, 2.0], INF, &Options::new(), &mut found).unwrap();
    assert_eq!(found[0].map(|found| (found.second, found.distance)), Some((0, 2.0)));
    assert_eq!(least(&roads, &Range::Box { lo: &[0., 0.], hi: &[50., 9.] }), 9.0);
    assert_eq!(least(&roads, &Range::Box { lo: &[0., 0.], hi: &[50f64.next_down(), 20.] }), INF);
}

#[test]
fn one_thing_inside_another_touches_it() {
    let (hall, kiosk) = (rectangle(1, [0., 0., 100., 100.]), rectangle(2, [40., 40., 50., 50.]));
    let found = least_with(
        &[hall.clone(), kiosk.clone()],
        &Range::Box { lo: &[35.; 2], hi: &[45.; 2] },
        &Options::new(),
    );
    assert_eq!(found.map(|found| (found.distance, found.first_element)), Some((0.0, None)));
    assert_eq!(least(&[Shape { kind: PartKind::Line, ..hall }, kiosk], &EVERYWHERE), 40.0);
    let open = Shape { triangles: CUBE[..10].to_vec(), ..cube(1, 0., 10.) };
    let shell = Shape { kind: PartKind::Surface, ..cube(1, 0., 10.) };
    let around_a_bolt =
        [cube(1, 0., 10.), open, shell].map(|block| least(&[block, cube(2, 4., 6.)], &EVERYWHERE));
    assert_eq!(around_a_bolt, [0.0, 4.0, 4.0]);
}

#[test]
fn slivers_that_cross_are_exactly_0_apart_at_any_scale() {
    let rng = &mut Rng::with_seed(1);
    for (scale, thinness) in [1e-140, 1.0, 1e140]
        .into_iter()
        .flat_map(|scale| (0..16).map(move |k| (scale, 0.1f64.powi(k))))
    {
        let (way, across) =
            ([0; 3].map(|_| 0.5 + rng.f64()), [0; 3].map(|_| thinness * (rng.f64() - 0.5)));
        let corners = [way.map(|x| -x), way, across].map(|corner| corner.map(|x| scale * x));
        // Both triangles hold the origin, which is the middle of their long edges.
        let turned = corners.map(|[x, y, z]| [x + thinness * y, y - thinness * z, z]);
        let sliver = |object, corners: [_; 3]| Shape {
            vertices: corners.to_vec(),
            triangles: vec![[0, 1, 2]],
            ..cube(object, 0., 0.)
        };
        assert_eq!(
            least(&[sliver(1, corners), sliver(2, turned)], &EVERYWHERE),
            0.0,
            "{scale}, {thinness}"
        );
    }
}

#[test]
fn the_globe_agrees_with_samples_along_the_edges() {
    let (rng, mut options) = (&mut Rng::with_seed(2), Options::new());
    options.set_geographic(1.0).unwrap();
    for (centre, span) in
        [([179.9, -20.], 1.), ([0., 0.], 1e-3), ([30., 88.], 2.), ([-170., 0.], 80.)].repeat(10)
    {
        let edges =
            [0; 2].map(|_| [0; 2].map(|_| centre.map(|x| x + span * (2.0 * rng.f64() - 1.0))));
        let along = |[p, q]: [[f64; 2]; 2], nth: u32| {
            [0, 1].map(|k| p[k] + f64::from(nth) / 4000.0 * (q[k] - p[k]))
        };
        let samples = Vec::from_iter(
            edges.iter().flat_map(|&edge| (0..=4000).flat_map(move |nth| along(edge, nth))),
        );
        let colors = Vec::from_iter((0..8002).map(|at| at / 4001));
        let sampled = Index::new(Structure::General, &samples, 2, Some(&colors), &options).unwrap();
        let sampled = sampled.closest_pair(&EVERYWHERE).unwrap().unwrap().distance;
        let found =
            least_with(&[line(1, &edges[0]), line(2, &edges[1])], &EVERYWHERE, &options).unwrap();
        let shares = (found.distance - sampled) / f64::to_radians(span);
        assert!(
            (-1e-3..1e-5).contains(&shares),
            "{edges:?}: {found:?}, but samples are {sampled} apart"
        );
    }
    let on_globe = |shapes: &[Shape]| least_with(shapes, &EVERYWHERE, &options).unwrap().distance;
    assert_eq!(
        on_globe(&[
            rectangle(1, [179., 40., 181., 42.]),
            rectangle(2, [-179.9, 41., -179.8, 41.1])
        ]),
        0.0
    );
    assert_eq!(
        on_globe(&[rectangle(1, [170., 0., 180., 9.]), line(2, &[[-180., 3.3], [-170., 5.]])]),
        0.0
    );
    assert_eq!(
        on_globe(&[line(1, &[[10., 80.], [10., 90.]]), line(2, &[[70., 90.], [99., 70.]])]),
        0.0
    );
}

#[test]
fn answers_are_the_same_for_every_thread_count() {
    let bytes = bytes(3, 200_000);
    let source = &mut Source::new(&bytes, 0, 100);
    let shapes = Vec::from_iter((0..3000).map(|number| source.shape(number, 20)));
    let answers = [1, 4].map(|threads| {
        let options = &Options::new().set_threads(threads).set_contact(0.0).unwrap().clone();
        let (built, mut nearest, mut least) =
            (build(&shapes, 2, options).unwrap(), vec![None; 3000], [None]);
        built.nearest_clearances(options, &mut nearest).unwrap();
        built.least_clearance_each(&[EVERYWHERE], options, &mut least).unwrap();
        (built.clearances(&EVERYWHERE, 2.0, options).unwrap(), nearest, least)
    });
    assert!(answers[0] == answers[1] && answers[0].0.len() > 1000);
}

#[test]
fn long_calls_can_be_cancelled_or_limited() {
    let shapes =
        Vec::from_iter((0..5000).map(|k| line(k, &[[f64::from(k), 0.], [f64::from(k), 1.]])));
    let (mut cancelling, mut limited) = (Options::new(), Options::new());
    cancelling.set_progress(|done| {
        if done > 0.2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!(build(&shapes, 2, &cancelling).unwrap_err(), Error::Cancelled);
    let built = build(&shapes, 2, &Options::new()).unwrap();
    let (unprepared, mut out) = (built.bytes(), vec![None; 5000]);
    assert_eq!(built.prepare(&cancelling), Err(Error::Cancelled));
    assert_eq!(built.clearances(&EVERYWHERE, 9.0, &cancelling), Err(Error::Cancelled));
    assert_eq!(built.nearest_clearances(&cancelling, &mut out), Err(Error::Cancelled));
    assert_eq!(
        built.nearest_parts(&EVERYWHERE, &[0.0; 10_000], INF, &cancelling, &mut out),
        Err(Error::Cancelled)
    );
    assert_eq!(built.bytes(), unprepared);
    assert!(built.least_clearance(&EVERYWHERE).unwrap().is_some() && built.bytes() > unprepared);
    assert!(matches!(
        build(&shapes, 2, limited.set_memory_limit(unprepared / 2)),
        Err(Error::MemoryLimit(_))
    ));
    let too_many = build(&shapes, 2, limited.set_memory_limit(9 * unprepared)).unwrap().clearances(
        &EVERYWHERE,
        INF,
        &Options::new(),
    );
    assert!(too_many.unwrap_err().to_string().contains("at least 12497500 pairs"));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let refusal = |shape: Shape, dim, options: &Options| {
        build(&[line(0, &[]), shape], dim, options).unwrap_err().to_string()
    };
    let (plain, good) = (&Options::new(), || line(1, &[[0., 0.], [1., 99.]]));
    for (message, words) in [
        (
            refusal(line(1, &[[0., 0.], [1., f64::NAN]]), 2, plain),
            "part 1: vertex 1, axis 1 is NaN",
        ),
        (
            refusal(path(PartKind::Polygon, 1, &[[0., 0.], [1., 0.], [1., 1.]]), 2, plain),
            "does not end on its first vertex",
        ),
        (refusal(rectangle(1, [0., 0., 1., 1.]), 3, plain), "a polygon needs 2 dimensions"),
        (refusal(cube(1, 0., 1.), 2, plain), "triangles need 3 dimensions"),
        (
            refusal(Shape { triangles: vec![[0, 1, 8]], ..cube(1, 0., 1.) }, 3, plain),
            "triangle 0 has the vertex 8",
        ),
        (refusal(good(), 2, Options::new().set_geographic(1.0).unwrap()), "latitude 99"),
        (refusal(good(), 2, Options::new().set_metric(1.0).unwrap()), "no metric or norm"),
        (refusal(good(), 2, Options::new().set_weights(&[1., 2.]).unwrap()), "no weights"),
        (
            Options::new().set_radii(&[4, 4], &[1., 1.]).unwrap_err().to_string(),
            "object 4 is given two radii",
        ),
    ] {
        assert!(message.contains(words), "{message}");
    }
    let odd = Part { kind: PartKind::Points, object: 0, vertices: &[0.0; 3], triangles: &[] };
    assert!(matches!(Geometries::new(&[odd], 2, plain), Err(Error::InvalidArgument(_))));
    let solid = build(&[cube(1, 0., 1.)], 3, Options::new().set_contact(1.0).unwrap()).unwrap();
    assert!(matches!(
        solid.least_clearance(&Range::Disk { centre: [0.; 2], radius: 1. }),
        Err(Error::Unsupported(_))
    ));
    for other in
        [Options::new().set_contact(2.0).unwrap(), Options::new().set_radii(&[1], &[1.0]).unwrap()]
    {
        assert!(matches!(solid.prepare(other), Err(Error::InvalidArgument(_))));
        assert!(matches!(
            Index::new(Structure::General, &[0.0], 1, None, other),
            Err(Error::Unsupported(_))
        ));
    }
}
