//! Evict any page, each as likely as the next.

use pagewalk_mmu::Random;

use super::{FrameId, Policy, PolicyKind, Residents, Sight};

pub const KIND: PolicyKind = PolicyKind {
    name: "random",
    sight: Sight::Bits,
    build: |setup| Box::new(RandomVictim(Random::stream(setup.seed, "os.policy"))),
};

struct RandomVictim(Random);

impl Policy for RandomVictim {
    fn evict(&mut self, residents: &mut Residents) -> Option<FrameId> {
        let draw = || FrameId(self.0.below(residents.frame_count()) as u32);
        std::iter::repeat_with(draw).find(|&frame| residents.can_evict(frame))
    }
}
