"""Messages for tests, stamped on a clock of the test's choosing."""

from collections import Counter

from bci_rt.outputs.messages import Intent, Release, Score, Status, Trajectory


class Speaker:
    def __init__(self, session="one"):
        self.session, self.seqs = session, Counter()

    def say(self, kind, sent, age=0.0, **fields):
        self.seqs[kind] += 1
        times = {"stream_time": 1.0, "lsl_time": sent - age, "sent": sent}
        return kind(session=self.session, seq=self.seqs[kind] - 1, **times, **fields)

    def status(self, sent, state="ready", **fields):
        return self.say(Status, sent, state=state, **fields)

    def intent(self, sent, age=0.0, label="left"):
        return self.say(Intent, sent, age, label=label, confidence=0.75, ttl_s=0.5)

    def release(self, sent, label="left"):
        return self.say(Release, sent, label=label, reason="ended")

    def score(self, sent):
        return self.say(Score, sent, p_move=0.75, probabilities={"rest": 0.25, "left": 0.75})

    def trajectory(self, sent):
        return self.say(Trajectory, sent, values={"Angle": -1.5})

    def one_of_each(self, sent):
        return [say(sent) for say in (self.status, self.score, self.intent, self.trajectory, self.release)]
