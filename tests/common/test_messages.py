import pickle
import shlex

import pytest

from ellipcli.common.messages import Cause, Message, flag_of, in_python, kind_of
from ellipcli.options.kinds import split_names


@pytest.mark.parametrize(
    ("message", "as_flags", "as_keywords"),
    [
        (
            Message("use {--method ajne-gine} {--draws 99}."),
            "use --method ajne-gine --draws 99.",
            "use method='ajne-gine' draws=99.",
        ),
        (Message("{--batch-size} is {size:,}", size=2000), "--batch-size is 2,000", "batch_size is 2,000"),
        (Message("use {--exclude}", exclude=["a b", "c"]), "use --exclude 'a b,c'", "use exclude=['a b', 'c']"),
        (Message("{name} is constant", name="`--seed {x}`"), "`--seed {x}` is constant", "`--seed {x}` is constant"),
        (Message("so: {why}", why=flag_of("na_values", "-9.5")), "so: --na-values -9.5", "so: na_values=-9.5"),
    ],
)
def test_both_wordings_survive_the_way_to_a_worker(message, as_flags, as_keywords):
    message = pickle.loads(pickle.dumps(message))
    assert (message, in_python(message)) == (as_flags, as_keywords)


def test_advised_names_can_be_typed():
    names = ["cost, net", "it's", "T (\u00b0C)"]
    assert list(split_names(shlex.split(flag_of("exclude", names))[1:], "")) == names


def test_messages_are_of_a_kind_by_their_cause_or_template_and_not_by_their_words():
    assert kind_of(Message("{a} rows", a=1)) == kind_of(Message("{a} rows", a="no")) != kind_of(Message("1 rows"))
    assert kind_of(Message("one", Cause.DRIFT)) == kind_of(Message("other", Cause.DRIFT))
