//! The searches on graphs made by hand: against the definition, and counted in steps.

use super::backward::Backward;
use super::forward::Forward;
use super::graph::{Kind, Node, On, Party, Seen, Step, Wait};
use crate::actor::id::ActorId;
use crate::primitives::Arc;
use proptest::prelude::*;
use std::collections::BTreeSet;

/// Unlists its waits when it is dropped.
#[derive(Default)]
struct Graph(Vec<Seen>);

impl Graph {
    fn wait(&mut self, from: &Arc<Node>, index: usize, to: &Arc<Node>, on: On) -> Seen {
        let wait = Wait::listed(Party::new(from, index), to, on, Kind::Plain);
        self.0.push(Seen { wait, on });
        self.0[self.0.len() - 1].clone()
    }

    /// The module's definition, worked out with no regard for time.
    fn closes_a_cycle(&self, start: &Seen) -> bool {
        let asker = start.wait.from.key();
        let targets = |seen: &Seen| -> Vec<_> {
            let node = &seen.wait.to;
            let is_target = |index: &usize| match seen.on {
                On::Any => node.members[*index].is_serving(),
                On::Every => true,
                On::Member(member) => member == *index,
            };
            (0..node.members.len()).filter(is_target).map(|index| (node.id, index)).collect()
        };
        let is_stuck = |seen: &Seen, stuck: &BTreeSet<_>| {
            let targets = targets(seen);
            let count = targets.iter().filter(|target| stuck.contains(*target)).count();
            count > 0 && (seen.on != On::Any || count == targets.len())
        };
        let others = self.0.iter().filter(|seen| seen.wait.from.key() != asker);
        let waits: Vec<_> = others.chain([start]).collect();
        let mut stuck: BTreeSet<_> = waits.iter().map(|seen| seen.wait.from.key()).collect();
        let mut reached = BTreeSet::new();
        for _ in 0..=waits.len() {
            let held = waits.iter().filter(|seen| is_stuck(seen, &stuck));
            stuck = held.map(|seen| seen.wait.from.key()).collect();
        }
        for seen in waits.iter().cycle().take(waits.len() * waits.len()) {
            let from = seen.wait.from.key();
            if (from == asker || reached.contains(&from)) && is_stuck(seen, &stuck) {
                reached.extend(targets(seen).into_iter().filter(|target| stuck.contains(target)));
            }
        }
        reached.contains(&asker)
    }
}

impl Drop for Graph {
    fn drop(&mut self) {
        self.0.iter().for_each(|seen| seen.wait.unlist());
    }
}

fn node(members: usize) -> Arc<Node> {
    Node::new(ActorId::next(), "".into(), members)
}

/// Whether a search finds a cycle, if it knows within `steps`.
fn verdict(steps: usize, mut step: impl FnMut() -> Step) -> Option<bool> {
    (0..steps).find_map(|_| match step() {
        Step::Continue => None,
        Step::Clear => Some(false),
        Step::Found(suspect) => {
            let next = suspect.path.iter().cycle().skip(1);
            assert!(
                suspect.path.iter().zip(next).all(|(a, b)| a.wait.to.id == b.wait.from.node.id)
            );
            Some(true)
        }
    })
}

fn verdicts(start: &Seen, steps: usize) -> [Option<bool>; 2] {
    let (mut forward, mut backward) = (Forward::new(start.clone()), Backward::new(start.clone()));
    [verdict(steps, || forward.step()), verdict(steps, || backward.step())]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5_000,
        failure_persistence: None,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn both_searches_agree_with_the_definition(
        waits in prop::collection::vec((0..4usize, 0..3usize, 0..4usize, 0..6usize), 1..14),
        vacated in prop::collection::vec((0..4usize, 0..3usize), 0..3),
    ) {
        let (nodes, mut graph) = ([1, 1, 2, 3].map(node), Graph::default());
        let within = |node: usize, index: usize| index % nodes[node].members.len();
        vacated.into_iter().for_each(|(node, index)| nodes[node].vacate(within(node, index)));
        for (from, index, to, on) in waits {
            let on = match on {
                0..3 => On::Any,
                3 => On::Every,
                _ => On::Member(within(to, on)),
            };
            let start = graph.wait(&nodes[from], within(from, index), &nodes[to], on);
            let (expected, [forward, backward]) = (graph.closes_a_cycle(&start), verdicts(&start, 999));
            prop_assert_eq!(forward, Some(expected));
            prop_assert_ne!(backward, Some(!expected));
        }
    }
}

#[test]
fn a_crowd_on_one_side_of_an_ask_costs_no_steps() {
    const CROWD: usize = 1_000;
    let quickly = |start: &Seen| verdicts(start, 20).into_iter().flatten().next();
    let (mut graph, [hub, front, idle]) = (Graph::default(), [1, 1, 1].map(node));
    let (crowd, busy) = ((0..CROWD).map(|_| node(1)).collect::<Vec<_>>(), node(CROWD));
    for (index, member) in crowd.iter().enumerate() {
        graph.wait(&hub, 0, member, On::Any);
        graph.wait(&node(1), 0, &front, On::Any);
        graph.wait(&busy, index, &idle, On::Any);
    }
    let asker = node(1);
    graph.wait(&node(1), 0, &asker, On::Any);
    assert_eq!(quickly(&graph.wait(&asker, 0, &hub, On::Any)), Some(false));
    assert_eq!(quickly(&graph.wait(&front, 0, &busy, On::Any)), Some(false));
    assert_eq!(quickly(&graph.wait(&crowd[CROWD / 2], 0, &hub, On::Any)), Some(true));
}
