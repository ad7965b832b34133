#!/usr/bin/env bash
# Makes the runs behind the manual's scores: `runs.sh FOLDER [NAME...]`. Each gets a log in FOLDER,
# and is not made twice. `write.py` then fills in the tables; scores in sentences are in the logs.
set -euo pipefail
repository=$(cd "$(dirname "$0")/../.." && pwd)
mkdir -p "$1" && cd "$1"
wanted=" ${*:2} "
export COLUMNS=200 MINARI_DATASETS_PATH=$PWD/minari

run() {
  [[ -e $1.log || ($wanted != "  " && $wanted != *" $1 "*) ]] && return
  echo "$1"
  { time "${@:2}"; } >"$1.unfinished" 2>&1
  mv "$1.unfinished" "$1.log"
}
into() { run "$1" linkadapt "${@:2}" --out "$1"; }
rank() { into "$1" leaderboard --no-baselines --details "${@:2}"; }
train() { run "$1" linkadapt train "${@:2}" --out "$1.zip"; }
tuned_olla() { sed -n "/^name = \"$2\"/,/olla-tuned/p" "$repository/benchmarks/suites/$1.toml" | grep -o 'olla(.*)'; }

# leaderboard.md and the README
for suite in paper nr deployed cell robust stress random; do
  into $suite leaderboard --suite $suite --details
done
rank load --env LinkAdapt-NR-Cell-v0 --sweep load_mbps=1:4:1 --episodes 24 \
  --agent={particle,lts,olla,illa,"heavy-tuned olla=$(tuned_olla cell heavy)"}
rank no_reports --env=cell/{short-files,heavy} --set cqi_period_slots=None --agent={particle,lts,olla,salad}
rank targets --suite cell --agent olla --sweep olla.bler_target=0.1,0.2

# paper.md and harq-study.md
into claims paper
into study harq-study

# verification.md and nr.md
into verify verify
wide=(--only={fading,throughput} --episodes 100 --episode-slots 150 --max-growth 16)
into verify_25 verify --num-prb 25 "${wide[@]}"
into verify_100 verify --num-prb 100 --blocks 384 "${wide[@]}"
into verify_drawn verify --only scenarios --scenarios 300 --seed 1 --max-growth 4
into verify_itpp verify --itpp

# particle.md
run ablation python "$repository/docs/_figures/ablation.py"
for seed in 51 52 53; do
  into fresh_$seed leaderboard --suite random --seed $seed --episodes 24
done
rank doppler --env paper/VehB --sweep doppler_error_factor=0.5,1,2 --agent particle
rank no_limit --env robust/ETU-120 --set={max_transmissions=4,snr_db=10} --agent={particle,top-mcs}
rank wild_reports --env paper/VehB --set={cqi_period_slots=4,cqi_noise_db=25} \
  --agent={particle,"particle(use_cqi=False)"}

# examples.md and training.md. The RLlib example needs a venv of its own: see examples.md.
run recorded linkadapt record --agent lts --env LinkAdapt-VehB-v0 --replace
for example in pytorch_ppo portable_ppo onnx_export torchrl_ppo tianshou_dqn river_bandit \
  pettingzoo_bandit optuna_tuning minari_offline; do
  run $example python "$repository/examples/$example.py"
done
echo "def act(observation): return 0.0" >untrained.py
for suite in paper deployed cell; do
  rank ppo_on_$suite --suite $suite --agent={PPO=portable.zip,untrained=untrained.py:act} \
    --wrapper untrained=gym_linkadapt.wrappers:Portable
  into portable_$suite report $suite ppo_on_$suite
done
for link in VehB PedA NR NR-HARQ NR-MIMO; do
  train ppo_$link --env LinkAdapt-$link-v0
  into one_$link leaderboard --env LinkAdapt-$link-v0 --episodes 250 --tune-baselines --agent PPO=ppo_$link.zip
done
train ppo_linkgym --env nr/linkgym
into one_linkgym leaderboard --env nr/linkgym --details --agent PPO=ppo_linkgym.zip
rank other_snr --env LinkAdapt-VehB-v0 --episodes 250 --set snr_db=0 --agent={PPO=ppo_VehB.zip,particle}

# agents.md, suites.md and fading.md
rank small_step --env paper/PedA --agent "olla(step_up_db=0.0556)"
rank starts --env paper/AWGN --agent={olla,salad}"(start_sinr_db="{"'uniform'",6.5}")"
rank top_mcs --env stress/falls-and-rises --agent "$(tuned_olla stress falls-and-rises | sed 's/)/, max_sinr_db=22)/')"
settling=(--set snr_db=15 --sweep episode_slots=100,1000,20000 --episodes 20 --agent={srsran,oai})
rank settling --env LinkAdapt-AWGN-v0 "${settling[@]}"
rank settling_reports --env LinkAdapt-AWGN-CQI-v0 --set cqi_bias_db=-4 "${settling[@]}"
rounded='{delays_ns=[0,521,8854,13021,17188,19792], powers_db=[-2.5,0,-12.8,-10,-25.2,-16]}'
rank rounded --env paper/VehB --set "channel=$rounded" --agent={lts,olla,mts,uts}

# speed.md. These want an idle machine, with linkgym installed, and release 1.1.0 in another venv.
for group in environments cells kernels harness scaling memory; do
  run speed_$group linkadapt speed --only $group ${RELEASE_PYTHON:+--release-python "$RELEASE_PYTHON"}
done
